"""Each dialect of PNML, with its traps."""

import pytest

from pfx.ir.diagnostics import UsageError
from pfx.ir.expr import Name, parse
from support.petri import HALF, INFINITE, SINGLE, codes, faults, mean, read

PIPE_4, PIPE_5, STORM = '<net id="n" type="P/T net">', '<net><token id="Default"/>', '<net id="n">'


def label(tag, text, inner="value"):
    return f"<{tag}><{inner}>{text}</{inner}></{tag}>"


def arc(source, target, body=""):
    return f'<arc source="{source}" target="{target}">{body}</arc>'


def iso(body):
    return f'<pnml><net id="n"><page id="top">{body}</page></net></pnml>'


def loop(opening, rate="2", first="", marking="Default,3", place="", weight="Default,1", more=""):
    timed, one = label("timed", "true"), label("inscription", "Default,1")
    return f"""<pnml>{opening}
    <place id="P0">{label("initialMarking", marking)}</place><place id="P1">{place}</place>
    <transition id="T0">{label("rate", rate)}{timed}{first}</transition>
    <transition id="T1">{label("rate", 1)}{timed}</transition>
    {arc("P0", "T0", label("inscription", weight))}{arc("T0", "P1", label("inscription", weight))}
    {arc("P1", "T1", one)}{arc("T1", "P0", one)}{more}</net></pnml>"""


def stochastic(kind, parameters="4", settings=None, net_type="ptnet", priority="0"):
    def tool(**properties):
        listed = "".join(f'<property key="{key}">{value}</property>' for key, value in properties.items())
        return f'<toolspecific tool="StochasticPetriNet" version="0.2">{listed}</toolspecific>'

    timing = tool(distributionType=kind, distributionParameters=parameters, priority=priority, weight="7")
    head = tool(executionPolicy=settings) if settings else ""
    net = f'<net id="n" type="x/{net_type}">{head}<transition id="t">{timing}</transition></net>'
    return f"<pnml><module>{net}</module></pnml>"


def test_pages_are_flattened_and_arcs_through_references_add_up():
    model = read(
        iso(f"""<referencePlace id="r2" ref="r1"/>{arc("r2", "t", label("inscription", " 2 ", "text"))}
        <page id="inner"><referencePlace id="r1" ref="p"/><place id="p"/><transition id="t"/></page>
        {arc("p", "t", label("name", 9, "text"))}<finalmarkings><place idref="p"/></finalmarkings>""")
    )[0].model
    assert [place.name for place in model.places] == ["p"]
    assert (model.transitions[0].timing, model.transitions[0].inputs[0].multiplicity) == ("untimed", 3)


def test_repeated_names_give_way_to_ids():
    names = {"a": "same", "b": "same", "c": "a", "d": ""}
    model = read(
        iso("".join(f'<place id="{key}">{label("name", name, "text")}</place>' for key, name in names.items()))
    )
    assert [(place.name, place.caption) for place in model[0].model.places] == [
        ("a_2", "same"),
        ("b", "same"),
        ("a", None),
        ("d", None),
    ]


def test_all_faults_are_reported_with_their_lines():
    found = faults(
        iso(f"""<place id="p">{label("initialMarking", "1,5", "text")}</place>
        <referencePlace id="r" ref="r"/>
        <transition id="t"><condition/></transition>
        {arc("p", "tt")}
        {arc("p", "t", '<type value="transfer"/>')}
        {arc("p", "p")}""")
    )
    assert sorted((each.location.line, each.code) for each in found) == [
        (1, "bad-value"),
        (2, "bad-value"),
        (3, "unsupported"),
        (4, "unknown-name"),
        (5, "unsupported"),
        (6, "bad-value"),
    ]


def test_inhibitor_and_reset_arcs():
    arcs = arc("p", "t", label("arctype", "reset", "text")) + arc("p", "t") + arc("p", "t", '<type value="inhibitor"/>')
    (only,) = read(iso(f'<place id="p"/><transition id="t"/>{arcs}'))[0].model.transitions
    assert (only.inputs[0].multiplicity, only.inhibitors[0].place) == (parse("max(1, #p)"), "p")


def test_several_nets_need_a_choice():
    text = '<pnml><net id="one"><place id="p"/></net><net id="two"><place id="q"/></net></pnml>'
    assert "'one', 'two'" in faults(text)[0].message
    assert read(text, net="two")[0].model.places[0].name == "q"
    with pytest.raises(UsageError, match="did you mean 'two'"):
        read(text, net="twoo")


def test_a_marking_in_a_high_level_language_is_refused():
    text = iso('<place id="p"><hlinitialMarking><text>1`(2, "a")</text></hlinitialMarking></place>')
    assert codes(faults(text)) == ["coloured-net"]


@pytest.mark.parametrize(
    ("text", "expected", "warnings"),
    [
        (loop(PIPE_4, marking="3", weight="1"), SINGLE, 0),
        (loop(PIPE_4, marking="Red,0,Default,3", weight=""), SINGLE, 1),
        (loop(PIPE_5, first=label("infiniteServer", "true")), INFINITE, 1),
        (loop(PIPE_5, rate="2*#(P0,Default) + #(P0,Red)"), INFINITE, 0),
        (loop(PIPE_4, rate="#( p 0 )/cap(P1)*1.5E0", place=label("capacity", 3)), HALF, 0),
        (loop(PIPE_5, weight="Default,#(P0@Default)/#(P0) + 0.5").replace("/#(P0)", "*0 + 1"), SINGLE, 0),
        (loop(PIPE_4, weight="Default,0.5"), SINGLE, 0),
        (loop(PIPE_4, place=label("capacity", 1)), 7 / 3, 0),
        (loop(PIPE_4, more=arc("P1", "T0", '<inscription><value/></inscription><type value="inhibitor"/>')), 7 / 3, 0),
        (loop(PIPE_4, more=arc("P1", "T0", label("inscription", 2) + '<type value="inhibitor"/>')), 11 / 7, 1),
        (loop(STORM, rate="4/2"), SINGLE, 1),
        (loop(STORM, place=label("capacity", "Default,3")), SINGLE, 0),
        (loop(STORM, place=label("capacity", "Default,1")), 7 / 3, 1),
    ],
)
def test_pipe_and_storm_against_closed_forms(text, expected, warnings):
    model, said = read(text)
    assert (mean(model), len(said)) == (pytest.approx(expected), warnings)


def test_a_definition_overrides_the_rate_and_is_a_parameter():
    link = '<toolspecific tool="PIPE" version="4" rateDefinition="r"/>'
    model = read(loop(PIPE_4, rate="9", first=link, more='<definition name="r" expression="2.0"/>'))[0]
    assert (model.model.transitions[0].rate, mean(model)) == (Name("r"), pytest.approx(SINGLE))


def test_pipe_defaults_depend_on_the_version():
    def first(opening):
        body = f'<place id="p"/><transition id="t">{label("rate", 3)}</transition>'
        return read(f"<pnml>{opening}{body}{arc('p', 't', label('inscription', '#(p)'))}</net></pnml>")[
            0
        ].model.transitions[0]

    old, new = first(PIPE_4), first(PIPE_5)
    assert (old.timing, old.weight, old.priority, old.guard) == ("immediate", 3, 1, None)
    assert (new.priority, new.guard) == (0, parse("#p > 0"))


def test_storm_weight_zero_and_unknown_labels_are_refused():
    assert "nondeterministic" in faults(loop(STORM, rate="0").replace("true", "false"))[0].message
    assert "<servers>" in faults(loop(PIPE_4, first=label("servers", 2)))[0].message


@pytest.mark.parametrize(
    ("text", "option", "rate", "severity"),
    [
        (stochastic("EXPONENTIAL", settings="race (age memory)"), None, 0.25, "note"),
        (stochastic("EXPONENTIAL", settings="race (age memory)"), "rate", 4, "note"),
        (stochastic("EXPONENTIAL", net_type="pnmlcoremodel"), None, 4, "note"),
        (stochastic("EXPONENTIAL", net_type="pnmlcoremodel"), "mean", 0.25, "note"),
        (stochastic("EXPONENTIAL"), None, 4, "warning"),
    ],
)
def test_prom_gives_means_and_pm4py_rates(text, option, rate, severity):
    model, (said,) = read(text, exponential=option)
    assert (model.model.transitions[0].rate, said.severity) == (rate, severity)
    assert f"read as a {'rate' if rate == 4 else 'mean'}" in said.message


def test_what_prom_cannot_time_exponentially():
    assert "GAMMA" in faults(stochastic("GAMMA"))[0].message
    assert "preselection" in faults(stochastic("EXPONENTIAL", settings="global preselection"))[0].message
    assert read(stochastic("EXPONENTIAL", settings="race", priority=""))[0].model.transitions[0].timing == "untimed"
    assert read(stochastic("IMMEDIATE", priority="2"))[0].model.transitions[0].weight == 7


def test_a_gamma_time_with_two_parameters_shows_that_prom_wrote_the_file():
    def timed(name, kind, parameters):
        given = {"distributionType": kind, "distributionParameters": parameters, "priority": 0}
        inner = "".join(f'<property key="{key}">{value}</property>' for key, value in given.items())
        return f'<transition id="{name}"><toolspecific tool="StochasticPetriNet">{inner}</toolspecific></transition>'

    text = f"<pnml><net>{timed('a', 'GAMMA', '4;1')}{timed('b', 'EXPONENTIAL', 4)}</net></pnml>"
    assert read(text)[0].model.transitions[1].rate == 0.25
