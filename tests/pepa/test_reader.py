import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pfx.formats.registry import detect
from pfx.formats.source import Source
from pfx.ir.expr import parse
from pfx.ir.limits import Limits
from pfx.ir.pepa import Array, Constant, Cooperation, Hiding
from support.pepa import findings, model, read

P = "P = (a, 1).P;\n"
PLAIN = "r = 2; P = (a, r).(b, 3 * infty).P; Q = (b, r).Q; (P <> P) <b> Q/{c}"


@pytest.mark.parametrize(
    "text",
    [
        "%r := 2.; #P = (a,r).(b,3*T).P; #Q = (b,r).Q; (P || P) <b> (Q)/<c> // no newline",
        "% r = 5;\n% it's a comment\nP = (a, r) . (b, infty 3) . P; r = 2e0; Q = (b,r).Q; (P<>P) <b> Q/{c};",
        '/* a\n% b */ #r = 2; "P" = ("a", r).(b, top * 3).P; Q = (b, r).Q; #(P <> "P") <b> Q/{c}',
        "%r = 5;\nr = 2; w = 3 * _; P = (a, r).(b, w).P; Q = (b, r).Q; (P <> P) <b> Q/{c}",
        PLAIN.replace(" ", "\u00a0\u200b"),
    ],
)
def test_each_dialect_gives_the_same_model(text):
    assert (read(text).model, read(text).parameters) == (read(PLAIN).model, {"r": 2})


@pytest.mark.parametrize("name", ["P''", "p", "get-lock*", "A:1", "P$`", "Очередь", "प्रतीक्षा", "T", "Stop", "high"])
def test_names(name):
    definition = model(f"{name} = ({name}, 1).{name}; Other = {name}; Other").definitions[0]
    assert (definition.name, definition.body.action, definition.body.then) == (name, name, Constant(name=name))


def test_a_hyphen_is_a_minus_unless_the_name_is_declared():
    document = read("n = 3; m = n-1; a-b = 2; N = a-b; Q(n, k) = (x, m*N).Q(n-1, k); Q(n-1, 0)")
    assert document.parameters == {"n": 3, "m": parse("n - 1"), "a-b": 2, "N": parse('"a-b"')}


def test_arithmetic_groups_to_the_left_and_may_use_later_rates():
    text = "r = 12 / s / 2 - 1 - 0.5 + min(s, 2^2); s = if 1 < 2 then 3 else 4; P = (a, r).P; P"
    assert model(text).definitions[0].body.rate == 3.5


def test_binding_and_grouping():
    p = Constant(name="P")
    first = Cooperation(actions=("a",), operands=(p, p, Array(copies=2, actions=("a",), term=p)))
    expected = Cooperation(operands=(first, Hiding(actions=("a",), term=p)))
    for array in ("P[2][a]", "P[2, {a}]"):
        text = f"{P} P <a> P <a> {array} <> P/{{a}}"
        assert read(text).model.system == expected
        assert [found.code for found in findings(text)] == ["ambiguous-grouping"] * 2


@pytest.mark.parametrize(
    ("text", "place", "code", "words"),
    [
        ("P = (a, 1).P\nQ = (b, 1).Q;\nP <> Q", "1:13", "syntax", "';' is missing after the definition of 'P'"),
        ("P = (a, 1).P\nP", "2:1", "syntax", "is a ';' missing"),
        ("P = (a, 1,5).P; P", "1:10", "syntax", "decimal comma"),
        ("P = (a, 1) P; P", "1:12", "syntax", "expected '.', found 'P'"),
        ("P = (a, 1).; P", "1:12", "syntax", "expected a process"),
        (P + "P <a P", "2:6", "syntax", "expected '>' or ','"),
        (P + "P\\a", "2:3", "syntax", "{"),
        (P + "P; P", "2:1", "syntax", "nothing may follow"),
        (P + "P /* P", "2:3", "syntax", "never closed"),
        (P, "1:13", "missing", "no system equation"),
        ("", "1:1", "missing", "no system equation"),
        ("Q(n) = [n = 0] (a, 1).Q(1); Q(0)", "1:11", "syntax", "=="),
        ("P = (a, 1 + infty).P; P", "1:9", "syntax", "passive rate"),
        ("r = 1;\nr = 2; P = (a, r).P; P", "2:1", "duplicate-name", "line 1"),
        ("rate = 1; P = (a, rat).P; P", "1:19", "unknown-name", "did you mean 'rate'"),
        ("Idle = (a, 1).Idel; Idle", "1:15", "unknown-name", "did you mean 'Idle'"),
        ("P = Q + (a, 1).P; Q = P; P", "1:1", "unguarded-recursion", "P → Q → P"),
        (P + "S = P <a> S; S", "2:1", "unguarded-recursion", "S → S"),
        (P + "S = P <> P; R = (a, 1).S; R", "2:24", "composite-inside", "after a prefix"),
        (P + "P <tau> P", "2:3", "bad-value", "tau"),
        (P + "P[2.5]", "2:2", "bad-value", "2.5 copies"),
        (P + "S(k) = P[k]; S(0)", "2:9", "bad-value", "0 copies"),
        ("r = 1; P = (a, r - 2).P; P", "1:16", "bad-value", "rate -1"),
        ("Q(n) = (a, 1).Q; Q(0)", "1:15", "bad-value", "takes 1 argument"),
        ("P = (a, 2 * P).P; P", "1:13", "unsupported", "functional rate"),
        ("P = a.P; P", "1:5", "unsupported", "immediate"),
        ("P = (a, immediate:2).P; P", "1:9", "unsupported", "immediate"),
        ("P = (a[2], 1).P; P", "1:7", "unsupported", "priority"),
        ("P = if P > 0 then (a, 1).P; P", "1:5", "unsupported", "conditional"),
        (P + "X = [P + 1]; P", "2:1", "unsupported", "virtual component"),
        (P + "3::P", "2:1", "unsupported", "replication"),
        ("rev_actions a;\n" + P + "P", "1:1", "unsupported", "rev_actions"),
    ],
)
def test_a_fault_has_its_place_and_its_cause(text, place, code, words):
    (error,) = [found for found in findings(text) if found.severity == "error"]
    assert (str(error.location), error.code) == (f"model.pepa:{place}", code)
    assert words in str(error)


def test_one_run_finds_every_fault():
    assert [found.location.line for found in findings("r = ;\nP = (a 1).P;\nQ = (b, s).Q;\nP <> ")] == [1, 2, 3, 4]
    assert [found.code for found in findings("P = (a, s).R;\nP")] == ["unknown-name"] * 2


@pytest.mark.parametrize(
    ("text", "code"),
    [
        (P + "Q = (b, 1).Q; P", "unused"),
        (P + "P <b> P", "unused"),
        (P + "Q = (b, 1).Q; P <a> Q", "blocked-action"),
        (P + "A = P; A", "transient-state"),
        ('P = (a, 1).P + ("a", 1).P; P', "quoted-name"),
        (P + "'P' = (a, 1).'P'; P <a> 'P'", "quoted-name"),
    ],
)
def test_warnings(text, code):
    assert [(found.severity, found.code) for found in findings(text)] == [("warning", code)]


@pytest.mark.parametrize(
    "text",
    [
        P + "(" * 100_000 + "P" + ")" * 100_000,
        "P = " + "(a, 1)." * 1200 + "P; P",
        P + "P" + "/{a}" * 1200,
        P + "P" + " <a> P <> P" * 600,
        "r = " + "-" * 1200 + "1; P = (a, r).P; P",
        "r = 9^9^9^9; P = (a, r).P; P",
        P + "".join(f"S{i} = S{i + 1} <> P;" for i in range(200)) + "S200 = P; S0",
        "".join(f"A{i}(n) = A{i + 1}(n * n + n);" for i in range(40)) + "A40(n) = (a, 1).A0(n); A0(0)",
    ],
    ids=range(8),
)
def test_limits_are_named(text):
    with Limits(expression_size=5000).applied():
        (error,) = [found for found in findings(text) if found.severity == "error"]
    assert error.code == "limit"
    assert "--max-" in error.hint


def test_long_chains_do_not_nest():
    aliases = "".join(f"A{i} = A{i + 1};" for i in range(1200)) + "A1200 = (a, 1).A0;"
    assert len(model(aliases + " || ".join(["A0"] * 1200)).system.operands) == 1200
    stages = "".join(f"Q{i} = (a{i}, infty).(a{i + 1}, 1).Q{i};" for i in range(150))
    assert model(stages + "Q0" + "".join(f" <a{i}> Q{i}" for i in range(1, 150))).system.wildcard


@pytest.mark.parametrize("text", [PLAIN, "// note\nP = (a, 1.P", "% it's\n?? (a, r).P", "Q(n) = [n"])
def test_broken_files_are_recognised_too(text):
    assert detect(Source(text.encode(), "model.txt")).name == "pepa"


WORDS = re.findall(r"\S+", "P Q r a n infty tau Stop if then else min 0 1 2.5 <*> || := :: && >= /* //")
WORDS += '()[]{}<>,.;=+-*/#%"\n'
VALID = """r = 2 ; Q ( n ) = [ n > 0 ] ( a , r * n ) . Q ( n - 1 ) + P ;
P = ( a , infty ) . P ; P [ 2 ] < a > Q ( 1 ) / { a }"""


@settings(max_examples=50)
@given(
    st.lists(st.tuples(st.integers(0, 60), st.integers(0, 3), st.sampled_from(WORDS) | st.text(max_size=2)), max_size=4)
)
def test_any_text_gives_a_model_or_placed_diagnostics(edits):
    words = VALID.split()
    for at, length, word in edits:
        words[at : at + length] = [word]
    for found in findings(" ".join(words)):
        assert found.location
        assert "expected ," not in found.message
