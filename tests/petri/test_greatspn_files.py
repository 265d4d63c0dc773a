"""GreatSPN's projects and .net files, with their traps."""

import pytest

from pfx.ir.diagnostics import InvalidModel, UsageError
from pfx.ir.expr import Count, evaluate, substitute
from support.petri import GUARDED, HALF, INFINITE, SINGLE, TWO_SERVERS, codes, faults, flat_measures, mean, read

CONSTANTS = (
    """<constant name="lambda" consttype="REAL" value="2.0"/><constant name="K" consttype="INTEGER" value="2"/>"""
)


def project(first="", arcs="", nodes=CONSTANTS, marking="3", kind="kind"):
    return f"""<project name="p" version="121"><measures name="m"/><gspn name="one"><nodes>{nodes}
    <place name="P0" marking="{marking}"/><place name="P1"/><text-box name="note"/>
    <transition name="T0" type="EXP" nservers-x="0.5" {first}/><transition name="T1" type="EXP" nservers="1"/>
    </nodes><edges><arc {kind}="INPUT" tail="P0" head="T0" {arcs}/><arc {kind}="OUTPUT" tail="T0" head="P1" {arcs}/>
    <arc {kind}="INPUT" tail="P1" head="T1"/><arc {kind}="OUTPUT" tail="T1" head="P0"/></edges></gspn></project>"""


def net_file(rate="2.0", servers=1, group=0, guard="", after="", weight="1", marking="-1", value=3):
    return f"""|0|
a comment
|
f 1 2 1 2 1 0
N {value} 0 0 0
P0|tag {marking} 1.0 1.0 1.2 1.2 0
P1 0 2.0 1.0 2.2 1.2 3 4 0
lambda 2.0 0 0 0
G1 0 0 5
T0|a|b {rate} {servers} {group} 1 0 1.5 0.5 0 0 0 0 0 {guard}
{after}
   {weight} 1 1 0
1.0 0.5
   1
   {weight} 2 0 0
   0
T1 1.0 1 0 1 0 1.5 1.5 0 0 0 0 0
   1 2 0 0
   1
   1 1 0 0
   0
"""


@pytest.mark.parametrize(
    ("text", "expected", "warnings"),
    [
        (project('delay="2" nservers="Single"'), SINGLE, 0),
        (project('delay="lambda" nservers="2"'), TWO_SERVERS, 0),
        (project('delay="lambda" nservers="K"'), TWO_SERVERS, 1),
        (project('delay="Min[#P0,2]*2.0"'), TWO_SERVERS, 0),
        (project('delay="2.0e0"'), INFINITE, 0),
        (project('delay="2*#P0"'), INFINITE, 0),
        (project('delay="#P0/2"'), HALF, 0),
        (project('delay="2" guard="#P1 &lt; 2"'), GUARDED, 0),
        (project('delay="2"', 'multiplicity="2"', kind="type"), 1.0, 0),
        (project('delay="2"', 'mult="5/2"'), 1.0, 0),
        (project('delay="4.0/2.0"'), SINGLE, 1),
        (project('delay="K"'), SINGLE, 1),
        (project('delay="6 + -1+3" nservers="1"'), SINGLE, 1),
        (project('delay="2"', marking="K+1"), INFINITE, 1),
    ],
)
def test_projects_against_closed_forms(text, expected, warnings):
    model, said = read(text)
    assert (mean(model), codes(said)) == (pytest.approx(expected), ["tools-differ"] * warnings)


@pytest.mark.parametrize(
    ("attribute", "text", "expected"),
    [
        ("delay", "1/2 + Fract[1,4] + Pow[2,3] - 1 - 2", 5.75),
        ("delay", "when #P0 == 1 : 5; when #P0 = 3 : 6; ever 7;", 6),
        ("delay", "If[#P0/2 == 1, Binomial[4,2], Factorial[0]] + Round[.5]", 7),
        ("guard", "#P0/2.0 > 1", True),
        ("guard", "#P0/2 > 1", False),
        ("guard", "Ceil[#P0/2] == 2", True),
        ("guard", "(0-#P0)/2 == 0-1 and Mod[0-#P0,2] == 0-1", True),
        ("guard", "!#P0 > 5 || False -> #P0 /= 3", False),
        ("guard", "#P0 > 1 &lt;-> not (#P0 &lt;> 3)", True),
    ],
)
def test_expressions_with_three_tokens(attribute, text, expected):
    first = read(project(f'{attribute}="{text}" nservers="1"'))[0].model.transitions[0]
    expr = first.rate if attribute == "delay" else first.guard
    assert evaluate(substitute(expr, {Count("P0"): 3}.get)) == expected


def test_a_template_has_no_value_whatever_was_typed_last():
    model = read(project('delay="2"', nodes='<template name="N" type="INTEGER" last-binding="9"/>', marking="N"))[0]
    assert (dict(model.parameters), mean(model, N=3)) == ({"N": None}, pytest.approx(INFINITE))


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (project('delay="Call[f, 1]"'), "external"),
        (project('delay="Min(1, 2)"'), "square brackets"),
        (project('delay="1,5"'), "decimal comma"),
        (project('delay="P0"'), "write #P0"),
        (project('delay="lamda"'), "did you mean 'lambda'"),
        (project(f'delay="{"(" * 500}1{")" * 500}"'), "--max-nesting"),
        (project(f'delay="{"-" * 5000}#P0"'), "--max-nesting"),
        (project(nodes='<place name="tank" type="CONTINUOUS"/>'), "continuous"),
        (project(nodes='<transition name="clock" type="GEN" delay="FN:f"/>'), "external C++"),
        (net_file(marking="-10001"), "coloured"),
        (net_file(rate="-5.100000e+02"), ".def file"),
        (net_file().replace("f 1 2 1 2", "f 1 2 1 3"), "cut short"),
        (net_file().replace("f 1 2 1 2", "f 1 2 1 1"), "goes on"),
    ],
    ids=lambda value: value if len(value) < 40 else "",
)
def test_refusals_name_their_cause(text, said):
    (found,) = faults(text)
    assert said in str(found)
    assert found.location


@pytest.mark.parametrize(
    "text",
    [
        project().replace('<arc kind="INPUT" tail="P0" head="T0" />', ""),
        net_file(servers=0).replace("0 0 1 0 1.5 0.5", "0 0 0 0 1.5 0.5").replace("   1 1 1 0\n1.0 0.5\n", ""),
    ],
    ids=["project", "net"],
)
def test_a_source_with_infinite_servers_is_read_but_not_solved(text):
    model, said = read(text)
    assert (model.model.transitions[0].timing, codes(said)) == ("untimed", ["infinite-server-source"])
    with pytest.raises(InvalidModel, match="'T0'"):
        mean(model)


def test_several_pages_need_a_choice():
    text = project().replace("</project>", '<gspn name="two"><nodes><place name="q"/></nodes></gspn></project>')
    assert "'one', 'two'" in faults(text)[0].message
    assert [place.name for place in read(text, net="two")[0].model.places] == ["q"]
    with pytest.raises(UsageError):
        read(text, net="m")


@pytest.mark.parametrize("tag", ["algebra", "algebra2", "multinet", "unfolding"])
def test_a_part_does_not_pass_for_a_derived_page(tag):
    text = project().replace("</project>", f'<{tag} name="whole"/></project>')
    (warning,) = read(text)[1]
    assert (warning.code, warning.severity) == ("derived-net", "warning")
    assert "'whole'" in warning.message
    assert not read(text, net="one")[1]
    assert [fault.code for fault in faults(text, net="whole")] == ["derived-net" if "algebra" in tag else "bad-value"]


@pytest.mark.parametrize(
    ("text", "definitions", "expected"),
    [
        (net_file(weight="-1"), None, SINGLE),
        (net_file(rate="-1", servers=0), None, INFINITE),
        (net_file(servers=-2, after="4.0"), None, TWO_SERVERS),
        (net_file(servers=0, guard="0 0 [#P1 < 2]"), None, GUARDED),
        (net_file(rate="*", servers=0, after="#P0/2"), None, HALF),
        (
            net_file(rate="-5.100000e+02", servers=0),
            "|1\nwhen (#P0 = 1) : 2;\never lambda*2;\n|256\n%\n|\n",
            TWO_SERVERS,
        ),
        (net_file(rate="-510"), "|1\n-1+3\n|256\n%\n|\n", SINGLE),
        (net_file(servers=0, weight="20000", marking="3", value=2), None, 1.0),
    ],
)
def test_net_files_against_closed_forms(text, definitions, expected):
    assert mean(read(text, definitions)[0]) == pytest.approx(expected)


def test_groups_templates_and_repeated_names_in_a_net_file():
    model = read(net_file(group=1, value=-7134).replace("T1 1.0", "T0 1.0"))[0]
    assert model.parameters["N"] is None
    assert [(each.name, each.timing, each.priority) for each in model.model.transitions] == [
        ("T0", "immediate", 5),
        ("T0_2", "timed", 1),
    ]


def test_simple_measures_of_a_def_file_are_read_and_the_rest_are_warned_of():
    model, said = read(net_file(), "|256\n%\n|full 0 0 : P{#P0 = 3};\n|odd 0 0 : 2 E{#P0} + 1\n|\n")
    assert flat_measures(model)["probability", "full"] == pytest.approx(1 / 15)
    assert ["'odd'" in each.message for each in said] == [True]
