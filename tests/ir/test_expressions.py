import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pfx.core.vectorise import vectorise
from pfx.ir.diagnostics import InvalidModel
from pfx.ir.expr import ARITY, Count, Enabled, Name, Op, evaluate, number_text, parse, show, substitute


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 - 2 + 3", 2),
        ("-1 + 3", 2),
        ("8 / 4 / 2", 1),
        ("1 / 2", 0.5),
        ("2 ^ 3 ^ 2", 512),
        ("-2 ^ 2", -4),
        ("2 ^ -1 * 4", 2),
        ("1 < 2 && !(3 == 4) || false", 1),
        ("if(x > 0, 1 / x, 7)", 7),
        ("x != 0 && 1 / x > 2", 0),
        ("min(3, 1, 2) + round(2.5) + mod(7, 4) + binomial(5, 2) + factorial(4)", 41),
        ("log(exp(1.5e0))", 1.5),
    ],
)
def test_values(text, value):
    assert evaluate(parse(text), {"x": 0}) == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("9^9^9^9", "--max-value"),
        ("factorial(100000000)", "--max-value"),
        ("(" * 100_000 + "1" + ")" * 100_000, "--max-nesting"),
        ("1" + "-1" * 1000, "--max-nesting"),
        ("2,5", "decimal comma"),
        ("1/0", "divides by zero"),
        ("sqr(2)", "'sqrt'"),
        ("1 < 2 < 3", "&&"),
        ("", "expected a number"),
    ],
    ids=lambda value: value[:20],
)
def test_refusals(text, said):
    with pytest.raises(InvalidModel, match=said):
        evaluate(parse(text))


def trees(leaves):
    def grow(inner):
        return st.sampled_from(sorted(set(ARITY) - {"neg"})).flatmap(
            lambda op: st.tuples(*[inner] * (ARITY[op] or 3)).map(lambda args: Op(op, args))
        )

    return st.recursive(leaves, grow, max_leaves=8)


NAMES = st.text(min_size=1, max_size=4)


@settings(max_examples=200)
@given(trees(st.integers(-9, 9) | st.floats(-1e9, 1e9) | NAMES.map(Name) | NAMES.map(Count) | NAMES.map(Enabled)))
def test_printing_then_parsing_gives_the_tree_back(tree):
    assert parse(show(tree)) == tree


@settings(max_examples=200)
@given(trees(st.integers(0, 4) | st.just(Count("p"))), st.integers(0, 4))
def test_arrays_and_scalars_agree(tree, tokens):
    try:
        scalar = substitute(tree, lambda leaf: tokens)
    except InvalidModel:
        return
    batch = np.array([[tokens]], dtype=np.int32)
    assert math.isclose(np.ravel(vectorise(tree, {"p": 0})(batch))[0], scalar, rel_tol=1e-6, abs_tol=1e-9)


def test_numbers_without_exponents():
    assert [number_text(value) for value in (1e-5, 2.0, 3, 1e22)] == ["0.00001", "2.0", "3", "1" + "0" * 22 + ".0"]
