"""TimeNET's eDSPN. The expected decimals are what TimeNET 4's stationary analysis gave for the same small loop."""

import pytest

from pfx.kinds.check import check
from support import solved
from support.net_files import timenet
from support.petri import faults, flat_measures, mean, read

INFINITE = {"serverType": "InfiniteServer"}


@pytest.mark.parametrize(
    ("changes", "expected", "warnings"),
    [
        ({}, 2.266666, 0),
        ({"delay": "EXP(2.0)"}, 2.266666, 0),
        ({"delay": "1/#A"}, 0.9375, 0),
        ({"delay": "#A/2"}, 1.363636, 0),
        ({"delay": "1*2^3^0"}, 1.5, 0),
        ({"delay": "5+(-2^2)"}, 2.875609, 0),
        ({"delay": "IF #A>2: 3 IF #A>1: 2.0 ELSE 1.0;"}, 2.3, 0),
        ({"delay": "IF #A/2=1 AND NOT #B/=1: 2.0 ELSE 1.0"}, 1.833333, 0),
        ({"delay": "D", "definitions": {"D": "K/2", "K": "5"}}, 2.438423, 0),
        ({"delay": "D", "definitions": {"D": "2*K", "K": "1.0"}, **INFINITE}, 1.578947, 0),
        ({"delay": "2*D", "definitions": {"D": "1.0"}, **INFINITE}, 2.266666, 1),
        ({"weight": "2", "marking": "4", **INFINITE}, 2.045454, 0),
        ({"weight": "#A"}, 1.407407, 0),
        ({"weight": "#A/2"}, 2.428571, 0),
        ({"marking": "K", "definitions": {"K": "2.5"}}, 1.428571, 0),
        ({"inhibit": "2"}, 2.428571, 0),
        ({"inhibit": "0"}, 2.266666, 0),
        ({"inhibit": "#A-#A"}, 2.266666, 0),
    ],
)
def test_exponential_nets(changes, expected, warnings):
    model, said = read(timenet(**changes))
    assert (mean(model, "A"), len(said)) == (pytest.approx(expected, abs=1e-6), warnings)


@pytest.mark.parametrize(
    ("kind", "delay", "expected"),
    [
        ("deterministic", "2.0", 2.402169),
        ("general", "DETERMINISTIC(2.0);", 2.402169),
        ("general", "UNIFORM(1.0,3.0);", 2.384667),
        ("general", "0.5*R[1.0,3.0];", 2.384667),
        ("general", "0.5*I[1.0]+0.5*I[3.0];", 2.348897),
        ("general", "2.0*x^1*R[0.0,1.0];", 0.968675),
        ("general", "2.0*e^(-2.0x)*R[0.0,100.0];", 0.733333),
    ],
)
def test_general_times(kind, delay, expected):
    assert solved(read(timenet(kind, delay=delay))[0]).measures["mean"]["A"] == pytest.approx(expected, abs=1e-6)


def test_an_immediate_transition_keeps_its_guard_weight_and_priority():
    model = read(timenet("immediate", enablingFunction="(#B < K)", weight="1", priority="3", definitions={"K": "2"}))[0]
    assert (model.model.transitions[0].priority, mean(model, "B"), mean(model, "B", K=1)) == pytest.approx((3, 2, 1))


def test_an_empty_definition_needs_a_value_and_a_repeated_measure_is_numbered():
    model = read(timenet(delay="D", definitions={"D": ""}, measures=["#A", "#B"]).replace('"m1"', '"m0"'))[0]
    assert (mean(model, "m0", D=2), mean(model, "m0_2", D=2)) == pytest.approx((2.266666, 0.733333), abs=1e-6)


def test_measures():
    """The last two follow from the weights 1, 2, 4 and 8 of the four markings."""
    wanted = {
        "#A-#B": ("mean", 1.533333),
        "(#A>0 && #B>0)": ("probability", 0.4),
        "(#A==1 || #A==2 && #B==0)": ("probability", 0.133333),
        "#t": ("throughput", 0.466666),
        "#A/#t": ("response_time", 4.857142),
        "P{#A>1};": ("probability", 0.8),
        "3*#t + (#A>1)": ("mean", 2.2),
        "E{#A*#A} - E{#A}": ("mean", 2 * 4 / 15 + 6 * 8 / 15),
    }
    found = flat_measures(read(timenet(measures=wanted))[0])
    for number, (kind, value) in enumerate(wanted.values()):
        assert found[kind, f"m{number}"] == pytest.approx(value, abs=1e-6)


@pytest.mark.parametrize("text", ["#A*#B", "E{#A*#A}-E{#A}*E{#A}", "#A/#B", "(#A IF #B>0)", "(#t>1)", "#C"])
def test_a_measure_that_is_no_mean_is_left_out_with_a_warning(text):
    model, (said,) = read(timenet(measures=[text]))
    assert (model.model.measures, "'m0' is left out" in said.message) == ((), True)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (timenet().replace('"eDSPN"', '"SCPN"'), "class SCPN"),
        (timenet(delay="0"), "must be positive"),
        (timenet(delay="A"), "write #A"),
        (timenet(delay="1,5"), "decimal comma"),
        (timenet(delay="(" * 500 + "1"), "--max-nesting"),
        (timenet(delay="D", definitions={"D": "D+1"}), "'D'"),
        (timenet(delay="D", definitions={"D": "#A"}), "depends on the marking"),
        (timenet("deterministic", preemptionPolicy="PRS"), "policy PRS"),
        (timenet("general", delay="WEIBULL(1.0,2.0);"), "distribution WEIBULL"),
        (timenet().replace('toNode="0.66"', 'toNode="9"'), "not the id of any node"),
    ],
    ids=lambda value: value if len(value) < 40 else "",
)
def test_refusals_name_their_cause(text, said):
    (found,) = faults(text)
    assert said in str(found)
    assert found.location


def test_a_density_must_integrate_to_1():
    model = read(timenet("general", delay="0.4*R[1.0,3.0];"))[0]
    (found,) = map(model.placed, check(model))
    assert ("integrates to 0.8" in found.message, found.location.line > 1) == (True, True)
