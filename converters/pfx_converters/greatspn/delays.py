"""The delay of a general transition: a density over `x`, with names for the usual ones.

The editor hands this text to the solver as it stands, so it is in the solver's language in a project too.
"""

from __future__ import annotations

from collections.abc import Callable

from pfx.ir.codes import BAD_VALUE, LOSS, SYNTAX, UNSUPPORTED
from pfx.ir.diagnostics import InvalidModel, lose
from pfx.ir.expr import Expr, Name, Op, apply, is_number, multiply, substitute
from pfx.ir.expr.ranges import current_value
from pfx.ir.net import Gspn, Transition
from pfx.ir.times import DensityTerm, Gamma, Pareto, Time, Uniform
from pfx_converters.petri.densities import IMPULSE, WINDOW, expolynomial
from pfx_converters.petri.edits import each_transition
from pfx_converters.petri.ranges import Values

VARIABLE = "x"
DENSITIES = {"I": 1, "DiracDelta": 1} | dict.fromkeys(
    ("R", "Rect", "Uniform", "Triangular", "Erlang", "TruncatedExp", "Pareto"), 2
)
"""How many arguments each takes."""

_X = Name(VARIABLE)


def named_density(function: str, args: list[Expr]) -> Op:
    """A call as the file has it, for `time_of`."""
    if len(args) != DENSITIES[function]:
        raise InvalidModel.of(SYNTAX, f"{function} takes {DENSITIES[function]} argument(s), not {len(args)}")
    if any(is_density(arg) for arg in args):
        raise InvalidModel.of(SYNTAX, f"an argument of {function} is itself a density")
    args = [substitute(arg, lambda leaf: leaf) for arg in args]
    if function == "Erlang" and is_number(args[1]) and (args[1] < 1 or args[1] % 1):
        hint = "write Erlang[rate of a phase, number of phases]"
        raise InvalidModel.of(BAD_VALUE, f"an Erlang time cannot have {args[1]:g} phases", hint=hint)
    return Op(function, tuple(args))


def is_density(expr: Expr) -> bool:
    return expr.op in DENSITIES or any(map(is_density, expr.args)) if isinstance(expr, Op) else expr == _X


def time_of(delay: Expr, text: str) -> Time:
    if not is_density(delay):
        message = f"{text[:40]!r} is a number, not a density"
        raise InvalidModel.of(BAD_VALUE, message, hint=f"for a fixed delay write I[{text[:40]}]")
    match delay:
        case Op("I" | "DiracDelta", (time,)):
            return Time(deterministic=time)
        case Op("Uniform", (low, high)):
            return Time(uniform=Uniform(min=low, max=high))
        case Op("Erlang", (rate, phases)):
            return Time(gamma=Gamma(shape=phases, scale=_inverse(rate)))
        case Op("Pareto", (least, shape)):
            return Time(pareto=Pareto(shape=shape, scale=least))
    return Time(density=expolynomial(_spelt_out(delay), VARIABLE))


def _inverse(expr: Expr) -> Expr:
    return expr.args[1] if isinstance(expr, Op) and expr.op == "/" and expr.args[0] == 1 else apply("/", 1, expr)


def _spelt_out(expr: Expr) -> Expr:
    """Each named density as its formula."""
    if not isinstance(expr, Op):
        return expr
    if expr.op not in DENSITIES:
        return Op(expr.op, tuple(map(_spelt_out, expr.args)))
    a, b = expr.args[0], expr.args[-1]
    decay = Op("exp", (Op("*", (-1, a, _X)),))
    match expr.op:
        case "R" | "Rect":
            return Op(WINDOW, (a, b))
        case "Uniform":
            return Op("*", (apply("/", 1, apply("-", b, a)), Op(WINDOW, (a, b))))
        case "Triangular":
            peak, slope = apply("/", apply("+", a, b), 2), apply("/", 4, apply("^", apply("-", b, a), 2))
            rising = Op("*", (slope, Op("-", (_X, a)), Op(WINDOW, (a, peak))))
            return Op("+", (rising, Op("*", (slope, Op("-", (b, _X)), Op(WINDOW, (peak, b))))))
        case "Erlang":
            factor = apply("/", apply("^", a, b), apply("factorial", apply("-", b, 1)))
            return Op("*", (factor, Op("^", (_X, apply("-", b, 1))), decay))
        case "TruncatedExp":  # the lesser of an exponential time and b
            return Op("*", (decay, Op("+", (Op("*", (a, Op(WINDOW, (0, b)))), Op(IMPULSE, (b,))))))
        case "Pareto":
            raise InvalidModel.of(UNSUPPORTED, "Pareto can only be the whole delay, as in GreatSPN's solver")
    return Op(IMPULSE, (a,))


def has_delay(time: Time, values: Values) -> bool:
    """Whether GreatSPN can state the time."""
    if time.gamma:
        return (current_value(time.gamma.shape, values) or 0) % 1 == 0
    if time.density:
        return all(term.min == 0 or term.max is not None for term in time.density.terms)
    return time.deterministic is not None or bool(time.uniform or time.pareto)


def delay_text(time: Time, spell: Callable[[Expr], str]) -> str:
    """`spell` writes a real expression."""

    def call(function: str, *args: Expr) -> str:
        return f"{function}[{', '.join(map(spell, args))}]"

    def term_text(term: DensityTerm) -> str:
        parts = [f"({spell(term.factor)})"]
        parts += [] if term.power == 0 else [VARIABLE if term.power == 1 else call("Pow", _X, term.power)]
        parts += [] if term.decay == 0 else [f"Exp[({spell(multiply(-1, term.decay))}) * {VARIABLE}]"]
        return " * ".join(parts if term.max is None else [*parts, call("R", term.min, term.max)])

    if time.uniform:
        low, high = time.uniform.min, time.uniform.max
        return call("I", low) if low == high else call("Uniform", low, high)
    if time.gamma:
        return call("Erlang", _inverse(time.gamma.scale), time.gamma.shape)
    if time.pareto:
        return call("Pareto", time.pareto.scale, time.pareto.shape)
    if time.density:
        impulses = (f"({spell(each.probability)}) * {call('I', each.at)}" for each in time.density.impulses)
        return " + ".join([*map(term_text, time.density.terms), *impulses])
    assert time.deterministic is not None
    return call("I", time.deterministic)


def _ranks_ties(net: Gspn) -> Transition | None:
    """A transition whose priority or weight may decide between clocks that end together. GreatSPN has neither."""
    clocks = [each for each in net.transitions if each.time and _has_steps(each.time)]
    return next(
        (each for each in clocks if (each.priority, each.weight) != (clocks[0].priority, clocks[0].weight)), None
    )


def _has_steps(time: Time) -> bool:
    return time.deterministic is not None or bool(time.density and time.density.impulses)


def without_ranks(net: Gspn) -> Gspn:
    """The general transitions with no priority or weight. A weight of 0 must already be a guard."""
    if ranked := _ranks_ties(net):
        message = f"GreatSPN cannot rank general transitions that end together, as '{ranked.name}' and another may"
        lose(
            LOSS, message, ("transitions", ranked.name), "PNML and the native format keep their priorities and weights"
        )
    return each_transition(net, lambda each: each.replace(priority=1, weight=1) if each.time else each)
