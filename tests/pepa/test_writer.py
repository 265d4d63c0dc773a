import json
import re

import pytest

from pfx.ir.binding import bind
from pfx.ir.diagnostics import NoAnswer
from support import document
from support.pepa import assert_measures, ctmc_measures, model, read, written


def lines(text):
    return [line for line in written(read(text)).splitlines() if line and not line.startswith("//")]


def test_the_text_keeps_to_what_the_plug_in_takes():
    text = """
    s = 2 * r; r = 1e-5; big = 3000000000; m = min(2, 3); u = 1; k = 2;
    X = (a, s).P;
    P = X + X + (b, 1 - 2 * u + 3).((c, 0.25 * infty).P + (c, 0.5 * infty).Stop);
    Q = (c, big / m).Q;
    Both = (P/{a})/{b} <c> Q[2][c];
    Both <> Q[k]
    """
    assert sorted(lines(text)[:5]) == ["big = 3000000000.0;", "k = 2.0;", "m = 2.0;", "r = 0.00001;", "s = 2.0 * r;"]
    assert lines(text).index("r = 0.00001;") < lines(text).index("s = 2.0 * r;")
    assert lines(text)[5:] == [
        "P = (a, s + s).P + (b, 2.0).P_b;",
        "P_b = (c, infty).P + (c, 2 * infty).Stopped;",
        "Q = (c, big / m).Q;",
        "Stopped = (stopped, 1.0).Stopped;",
        "(((P)/<a, b>) <c> (Q <c> Q)) <> Q[k]",
    ]


def test_any_name_is_made_legal_and_restored():
    names = ["T", "t", "a b", "a_b", "*/ //\n", "Очередь", "1", "infty", "Stop"]
    definitions = [
        {
            "name": name,
            "body": {
                "kind": "prefix",
                "action": name,
                "rate": json.dumps(name),
                "then": {"kind": "constant", "name": to},
            },
        }
        for name, to in zip(names, [*names[1:], names[0]], strict=True)
    ]
    system = {"kind": "constant", "name": "T"}
    original = document({"kind": "pepa", "definitions": definitions, "system": system}, **dict.fromkeys(names, 2))
    text = written(original)
    assert len(re.findall(r"(?am)^[A-Z]\w* = \([a-z]\w*, [a-z]\w*\)\.[A-Z]\w*;$", text)) == len(names)
    assert read(text) == original


def test_a_finite_family_is_expanded_and_keeps_its_mean():
    text = written(read("k = 2; Q(n) = [n < k] (a, 1).Q(n + 1) + [n > 0] (d, 2).Q(n - 1); Q(0)"))
    assert "Q_1 = (a, 1.0).Q_2 + (d, 2.0).Q_0;" in text
    assert_measures(ctmc_measures(model(text)), {"mean": {"Q.n": 4 / 7, "Q": 1}})  # M/M/1/2


def test_a_family_that_its_partner_keeps_finite_is_expanded():
    queue = "(a, infty).Q(n + 1) + [n > 0] (d, 2).Q(n - 1)"
    text = written(read(f"Q(n) = {queue}; P(n) = (d, infty).P(n + 1) + [n > 0] (a, 1).P(n - 1); P(2) <a, d> Q(0)"))
    assert "[" not in text.partition("//")[0]
    assert_measures(ctmc_measures(model(text)), {"mean": {"Q.n": 4 / 7, "P.n": 10 / 7}})


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("r = 2; Q(n) = (a, 1).Q(n + 1) + [n > 0] (d, r * n).Q(n - 1); Q(0)", "'Q' is infinite"),
        ("P = (a, infty).Q + (a, 1e-12 * infty).P; Q = (b, 1).P; P", "passive weights of action 'a'"),
    ],
)
def test_losses_are_refused_unless_allowed(text, words):
    with pytest.raises(NoAnswer, match=words):
        written(read(text))
    again = bind(read(written(read(text), allow_loss=True)))
    assert [one.name for one in again.definitions] == [one.name for one in model(text).definitions]
    assert again.definitions[0].body.options[1].kind == model(text).definitions[0].body.options[1].kind
