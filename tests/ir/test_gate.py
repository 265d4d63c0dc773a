"""What is added to the typed model is refused by name until something lists it."""

import typing
from dataclasses import replace

import pytest
from pydantic import create_model

import pfx
from pfx.analysis.equivalence import behaviour
from pfx.analysis.info import describe
from pfx.analysis.passage import passage
from pfx.analysis.query.answering import answer
from pfx.analysis.query.questions import Questions
from pfx.analysis.reduction import reduce
from pfx.analysis.reversal import reverse
from pfx.analysis.transient import transient
from pfx.exchange import routes
from pfx.exchange.render import render
from pfx.formats.format import Format, Written
from pfx.formats.registry import all_formats
from pfx.ir.base import FrozenDict, Node
from pfx.ir.composition import Component, Composition, Model
from pfx.ir.document import Document
from pfx.ir.expr import parse
from pfx.ir.feature_names import HOLDERS, NAMES, RELEASED
from pfx.ir.features import _fields, features, refusals
from pfx.ir.network import Station
from pfx.report.pictures import dot_text
from pfx.solvers.inap.lower import lower
from pfx.solvers.methods import solve_model
from pfx.solvers.registry import METHODS
from pfx.solvers.result import Options
from support import bound, mm1, net

QUEUE = bound(mm1()["model"], load=1, servers=1)
NET = bound(net({"a": 1, "b": 0}, ("go", 1, "a", "b"), ("back", 2, "b", "a")))


class Unheard(Node):
    shape: float = 1


def with_station(**changes):
    return QUEUE.replace(stations=(QUEUE.stations[0].replace(**changes),))


TIMING = NET.replace(transitions=(NET.transitions[0], NET.transitions[1].replace(timing="whenever")))
UNKNOWN = {
    "discipline": (
        with_station(discipline="lottery"),
        "the station discipline 'lottery', which station 'q' uses",
        ("stations", "q", "discipline"),
    ),
    "distribution": (
        with_station(service=FrozenDict({"job": Unheard(shape=2)})),
        "the unheard, which station 'q' uses",
        ("stations", "q", "service", "job"),
    ),
    "timing": (
        TIMING,
        "the transition timing 'whenever', which transition 'back' uses",
        ("transitions", "back", "timing"),
    ),
    "in a component": (
        Composition(components=(Component(name="m", model=NET), Component(name="n", model=TIMING))),
        "the transition timing 'whenever', which transition 'back' of component 'n' uses",
        ("components", "n", "model", "transitions", "back", "timing"),
    ),
}
USES = {
    **{name: lambda model, name=name: solve_model(model, name, Options()) for name in ("auto", *METHODS)},
    "transient": lambda model: transient(model, [1], 1e-9),
    "passage": lambda model: passage(model, "go", "back", [1], [0.5], 1e-9),
    "query": lambda model: answer(Document(model=model), Questions(typed=("S=? [ true ]",)), 1e-9),
    "reduce": reduce,
    "reverse": reverse,
    "strong equivalence": behaviour,
    "lower": lower,
    "info": lambda model: describe(Document(model=model)),
    "draw": dot_text,
}


def assert_refused(use, case):
    model, words, pointer = UNKNOWN[case]
    with pytest.raises(pfx.NoAnswer) as caught:
        use(model)
    assert any(found.message.endswith(words) and found.pointer == pointer for found in caught.value.diagnostics)


@pytest.mark.parametrize("case", UNKNOWN)
@pytest.mark.parametrize("use", USES)
def test_every_method_and_analysis_refuses_what_it_does_not_know(use, case):
    if use == "product-form" and UNKNOWN[case][0].kind != "queueing_network":
        with pytest.raises(pfx.NoAnswer, match=r"does not support (Petri nets|compositions)"):
            USES[use](UNKNOWN[case][0])
    else:
        assert_refused(USES[use], case)


@pytest.mark.parametrize("case", UNKNOWN)
@pytest.mark.parametrize("target", [found for found in all_formats() if found.write], ids=lambda found: found.name)
def test_every_writer_refuses_what_it_does_not_know_even_if_losses_are_allowed(target, case):
    def write(model):
        return render(Document(model=model), target, allow_loss=True)

    if any(any(True for _ in routes.ways(UNKNOWN[case][0].kind, kind)) for kind in target.kinds):
        assert_refused(write, case)
    else:
        with pytest.raises(pfx.NoAnswer, match="cannot be translated"):
            write(UNKNOWN[case][0])


def test_a_new_optional_field_is_a_feature_only_where_it_is_set():
    later = create_model(
        "Station", __base__=Station, vacation=(float | None, None), full=(typing.Literal["a", "b"], "a")
    )

    def refused(**given):
        model = QUEUE.replace(stations=(later(**vars(QUEUE.stations[0]), **given),))
        return [found.message for found in refusals(model, RELEASED, "it")]

    assert refused() == []
    assert refused(vacation=0, full="b") == [
        "it does not support the station vacation, which station 'q' uses",
        "it does not support the station full 'b', which station 'q' uses",
    ]


def test_reading_the_state_in_a_new_place_is_a_feature():
    model = QUEUE.replace(stations=(QUEUE.stations[0].replace(servers=parse("1 + #q")),))
    assert features(model)["the state-dependent station servers"].pointer == ("stations", "q", "servers")


def test_the_parts_of_a_refused_node_are_not_refused_again():
    assert len(refusals(UNKNOWN["distribution"][0], RELEASED, "it")) == 1


def test_features_have_their_released_names_and_their_places():
    model = bound(net({"a": 1, "b": 0}, ("t", 1, "a", "b"), ("u", {"rate": "#b", "guard": "#a < 1"}, "b", {"a": "#b"})))
    assert {name: use.pointer for name, use in features(model).items()} == {
        "Petri nets": (),
        "marking-dependent rates": ("transitions", "u", "rate"),
        "guards": ("transitions", "u", "guard"),
        "marking-dependent arcs": ("transitions", "u", "outputs", 0, "multiplicity"),
    }


def test_a_format_accepts_a_new_feature_only_by_listing_it():
    plain = Format(name="x", title="X", kinds=("gspn",), write=lambda document: Written("written"))
    feature = "the transition timing 'whenever'"
    assert plain.accepts == replace(plain, features={feature: "refused"}).accepts == RELEASED
    assert render(Document(model=TIMING), replace(plain, features={feature: "kept"})).text == "written"


def test_a_rewriting_leads_to_a_format_that_refuses_the_model_as_it_is(monkeypatch):
    unfold = routes.Route(("gspn",), "gspn", lambda model: NET, RELEASED | {"the transition timing 'whenever'"})
    monkeypatch.setattr(routes, "ROUTES", (*routes.ROUTES, unfold))
    for kind in ("gspn", "chain"):
        target = Format(name="x", title="X", kinds=(kind,), write=lambda document: Written(document.model.kind))
        assert render(Document(model=TIMING), target).text == kind


def declared_traits():
    """Those of the typed model's annotations, found without a model."""
    found, todo = set(), [(Model, None)]
    while todo:
        annotation, field = todo.pop()
        if typing.get_origin(annotation) is typing.Literal:
            found.update(f"{field.trait}={v}" for v in typing.get_args(annotation) if v != field.default)
        elif not (isinstance(annotation, type) and issubclass(annotation, Node)):
            todo += [(part, field) for part in typing.get_args(annotation)]
        elif annotation.__name__ not in found:
            found.add(annotation.__name__)
            annotation.model_rebuild()
            for each in _fields(annotation):
                own = annotation.model_fields[each.name].annotation
                todo.append((own, each))
                if each.default is not ... and typing.get_origin(own) is not typing.Literal:
                    found.add(each.trait)
    return found


def test_every_trait_of_the_typed_model_has_a_name_and_no_name_is_stale():
    assert declared_traits() == {trait for trait in NAMES if not trait.endswith("#")} | HOLDERS
