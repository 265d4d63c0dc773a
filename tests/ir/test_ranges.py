"""Range analysis, against evaluation at every point of a box."""

import math
from itertools import product

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pfx.ir.diagnostics import PfxError
from pfx.ir.expr import ARITY, Count, Name, Op, evaluate, parse, substitute
from pfx.ir.expr.ranges import TINY, is_whole, thresholds, upper_limits, value_range


def operations(operands):
    def applied(op):
        return st.tuples(*[operands] * (ARITY[op] or 2)).map(lambda args: Op(op, args))

    return st.sampled_from(sorted(ARITY)).flatmap(applied)


expressions = st.recursive(
    st.sampled_from([Count("a"), Count("b"), Name("p"), 0, 2, -1, 0.5]), operations, max_leaves=6
)
ranges = st.tuples(st.integers(-2, 3), st.integers(-2, 3)).map(sorted)


@given(expr=expressions, a=ranges, b=ranges)
def test_a_range_holds_every_value(expr, a, b):
    low, high = value_range(expr, {"a": a, "b": b}.get, lambda name: (1.5, 1.5))
    for x, y in product(range(a[0], a[1] + 1), range(b[0], b[1] + 1)):
        try:
            value = evaluate(substitute(expr, {Count("a"): x, Count("b"): y, Name("p"): 1.5}.get))
        except PfxError:
            continue
        assert low - TINY <= value <= high
        assert value == int(value) or not is_whole(expr)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2 * #a - 1", (1, 7)),
        ("floor(#a / 2)", (0, 2)),
        ("#a - 2 ^ p", (-7, -4)),
        ("if(#a > 0, 5, 9)", (5, 5)),
        ("if(p > 0, 5, 9)", (5, 9)),
        ("1 / (#a - 2)", (-math.inf, math.inf)),
    ],
)
def test_ranges_by_hand(text, expected):
    assert value_range(parse(text), lambda key: (1, 4), lambda name: (3, 3)) == expected


def test_limits_and_thresholds_of_a_guard():
    guard = parse("#a + #b < 5 && 2.5 >= #c && (#d < 7 || #a > 9)")
    assert dict(upper_limits(guard)) == {"a": 4, "b": 4, "c": 2}
    assert thresholds([guard]) == {"a": 9, "b": 5, "c": 2.5, "d": 7}
