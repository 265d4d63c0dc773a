"""Small files of coloured nets, TimeNET and ORIS, written as those tools write them."""

from xml.sax.saxutils import quoteattr


def tag(_name, _inner="", **attributes):
    given = "".join(f" {key.replace('_', '-')}={quoteattr(str(value))}" for key, value in attributes.items())
    return f"<{_name}{given}>{_inner}</{_name}>\n"


def coloured_page(name="n", colours="c{1..3}", marking="<All>", take="<x>", put="<x>", inhibit="", more="", **first):
    """Idle -> t (rate 2) -> Busy -> u (rate 1) -> Idle, over the class C."""
    nodes = tag("color-class", name="C", definition=colours) + more
    nodes += "".join(tag("color-var", name=variable, domain="C") for variable in "xy")
    nodes += tag("place", name="Idle", domain="C", marking=marking) + tag("place", name="Busy", domain="C")
    nodes += tag("transition", name="t", type="EXP", **{"delay": "2.0", "nservers": 1, **first})
    nodes += tag("transition", name="u", type="EXP", delay="1.0", nservers=1)
    arcs = [("INPUT", "Idle", "t", take), ("OUTPUT", "t", "Busy", put), ("INHIBITOR", "Busy", "t", inhibit)]
    arcs += [("INPUT", "Busy", "u", "<x>"), ("OUTPUT", "u", "Idle", "<x>")]
    edges = "".join(tag("arc", kind=kind, tail=tail, head=head, mult=mult) for kind, tail, head, mult in arcs if mult)
    return tag("gspn", tag("nodes", nodes) + tag("edges", edges), name=name)


def project(*pages):
    return tag("project", "".join(pages), name="p", version=121)


def timenet(kind="exponential", marking="3", weight="1", inhibit=None, measures=(), definitions=None, **first):
    """A (3 tokens) -> t -> B -> u (delay 1) -> A. `first` has the attributes of t."""

    def node(sort, name, **attributes):
        inner = tag("graphics", x=100 + 50 * "AtBu".index(name), y=80) + tag("label", text=name)
        return tag(sort, inner, id=f"0.{ord(name)}", **attributes)

    def arc(start, end, text="1", sort="arc"):
        inner = tag("inscription", text=text) + tag("handle", tag("graphics", x=5, y=7)) * (start == "u")
        return tag(sort, inner, fromNode=f"0.{ord(start)}", toNode=f"0.{ord(end)}")

    parts = [node("place", "A", initialMarking=marking), node("place", "B")]
    parts += [node(f"{kind}Transition", "t", **{"delay": "2.0", **first}), node("exponentialTransition", "u")]
    parts += [arc("A", "t", weight), arc("t", "B", weight), arc("B", "u"), arc("u", "A")]
    parts += [] if inhibit is None else [arc("B", "t", inhibit, "inhibit")]
    parts += [tag("measure", name=f"m{number}", expression=text) for number, text in enumerate(measures)]
    parts += [tag("definition", name=name, expression=text) for name, text in (definitions or {}).items()]
    return tag("net", "".join(parts), id=0, netclass="eDSPN", xmlns="http://timenet.tu-ilmenau.de/schema/eDSPN")


def oris_transition(name, sort="3.type.exponential", guard="", update="", resets="", **data):
    properties = tag("property", id="0.default.name", name=name)
    properties += tag("property", id="10.default.enablingFunction", enabling_function=guard)
    properties += tag("property", id="11.default.markingUpdate", marking_update=update)
    properties += tag("property", id="12.default.resetTransitions", reset_transitions=resets)
    data = {"lambda" if key == "rate" else key: value for key, value in data.items()}
    properties += tag("property", id="transition.stochastic", property_data_type=sort, **data) if sort else ""
    return tag("transition", tag("properties", properties), uuid=name, x=9, y=len(name))


def oris(places, arcs, *transitions):
    """`arcs` is a text such as "A>t t>1 1>B B!t", in which a digit is a joint and ! an inhibitor."""
    parts = list(transitions)
    for name, tokens in places.items():
        own = tag("property", id="0.default.name", name=name) + tag("property", id="default.marking", marking=tokens)
        parts.append(tag("place", tag("properties", own), uuid=name, x=20 * len(parts), y=40))
    parts += [tag("joint", uuid=digit, x=digit, y=digit) for digit in sorted(set(filter(str.isdigit, arcs)))]
    for arc in arcs.split():
        start, end = arc.replace("!", ">").split(">")
        parts.append(tag("inhibitor-arc" if "!" in arc else "arc", **{"from": start, "to": end}))
    return tag("tpn-editor", tag("tpn-entities", "".join(parts)))


def symmetric(marking, put):
    """An ISO symmetric net: t takes x from the place p of the sort {a, b}, and gives it `put`."""

    def label(name, term):
        return tag(name, tag("structure", term))

    sort = tag("usersort", declaration="S")
    colours = tag("cyclicenumeration", "".join(tag("feconstant", id=name, name=name) for name in "ab"))
    declared = tag("namedsort", colours, id="S", name="S") + tag("variabledecl", sort, id="x", name="x")
    page = tag("place", label("type", sort) + label("hlinitialMarking", marking), id="p") + tag("transition", id="t")
    page += tag("arc", label("hlinscription", tag("variable", refvariable="x")), id="in", source="p", target="t")
    page += tag("arc", label("hlinscription", put), id="out", source="t", target="p")
    net = tag("page", page, id="page") + label("declaration", tag("declarations", declared))
    return tag("pnml", tag("net", net, id="n", type="http://www.pnml.org/version-2009/grammar/symmetricnet"))
