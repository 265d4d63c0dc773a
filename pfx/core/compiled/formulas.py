"""The value of a formula in the current state. Each operator gives what `vectorise` gives, NaN included."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from pfx.core.compiled import layout as at
from pfx.core.compiled.machine import Machine, inlined, inner, prebuilt
from pfx.core.faults import ROUNDING


@inlined
def formula_value(machine: Machine, number: int) -> float:
    """One of the formulas that were given to `encode`."""
    return value_at(machine, machine.code[machine.code[at.FORMULAS] + number])


@prebuilt
@inlined
def value_at(machine: Machine, address: int) -> float:
    return _interpret(machine.code, machine.real, machine.state, machine.stack, address)


@inner
def _interpret(code: Any, real: Any, state: Any, stack: Any, address: int) -> float:
    top, depth = 0.0, 0
    while True:
        op = code[address]
        if op <= at.VARIABLE:
            if op == at.END:
                return top
            stack[depth] = top
            depth += 1
            top = real[address + 1] if op == at.NUMBER else float(state[code[address + 1]])
        elif op == at.REQUIRE:
            if not abs(top) > 0:
                return top
            depth -= 1
        elif op == at.IF:
            depth -= 2
            top = stack[depth + 1] if stack[depth] != 0 else top
        elif op < at.NEGATE:
            depth -= 1
            top = _binary(op, stack[depth], top)
        else:
            top = _unary(op, top, real[address + 1])
        address += 2


@inlined
def _binary(op: int, x: float, y: float) -> float:
    if op <= at.DIVIDE:
        return x + y if op == at.ADD else x - y if op == at.SUBTRACT else x * y if op == at.MULTIPLY else x / y
    if op <= at.MAX:
        return x if math.isnan(x) | (x < y if op == at.MIN else x > y) else y
    if op <= at.LESS:
        return 1.0 if (x == y if op == at.EQUAL else x != y if op == at.UNEQUAL else x < y) else 0.0
    if op <= at.AT_LEAST:
        return 1.0 if (x <= y if op == at.AT_MOST else x > y if op == at.MORE else x >= y) else 0.0
    if op <= at.OR:
        return 1.0 if ((x != 0) & (y != 0) if op == at.AND else (x != 0) | (y != 0)) else 0.0
    return math.pow(x, y) if op == at.POWER else np.mod(x, y) if op == at.MOD else _binomial(x, y)


@inlined
def _unary(op: int, x: float, limit: float) -> float:
    if op <= at.ABS:
        return -x if op == at.NEGATE else abs(x) if op == at.ABS else 1.0 if x == 0 else 0.0
    if op <= at.ROUND:
        return float(np.floor(x) if op == at.FLOOR else -np.floor(-x) if op == at.CEIL else np.floor(x + 0.5))
    if op == at.WHOLE:
        whole = float(np.rint(x))
        return whole if (abs(x - whole) <= ROUNDING) & (abs(whole) < limit) else math.nan
    if op == at.NATURAL:
        return 1.0 if x >= 0 else math.nan
    if op <= at.LOG:
        return math.sqrt(x) if op == at.SQRT else math.exp(x) if op == at.EXP else math.log(x)
    if op <= at.TAN:
        return math.sin(x) if op == at.SIN else math.cos(x) if op == at.COS else math.tan(x)
    if op <= at.ATAN:
        return math.asin(x) if op == at.ASIN else math.acos(x) if op == at.ACOS else math.atan(x)
    return math.gamma(x + 1) if (x >= 0) & (x == np.floor(x)) else math.nan


@inner
def log_binomial(n: float, k: float) -> float:
    return math.lgamma(n + 1) - math.lgamma(k + 1) - math.lgamma(n - k + 1)


@inner
def _binomial(n: float, k: float) -> float:
    """C(n, k), rounded; 0 unless 0 ≤ k ≤ n. For whole numbers it is Π (n − k + i) / i, which is exact while it fits."""
    if not 0 <= k <= n:
        return 0.0
    if (k != np.floor(k)) | (n != np.floor(n)):
        return float(np.rint(math.exp(log_binomial(n, k))))
    k = k if k < n - k else n - k
    ways, factor = 1.0, 1.0
    while (factor <= k) & (ways < math.inf):
        ways = ways * (n - k + factor) / factor
        factor += 1
    return float(np.rint(ways))
