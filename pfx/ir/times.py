"""A random time, as a file gives it. `pfx.core.distributions` says what it means."""

from __future__ import annotations

from pfx.ir.base import Coordinate, Label, Node, Value, aliased

Matrix = tuple[tuple[Value, ...], ...]


class Uniform(Node):
    """Equally likely anywhere from `min` to `max`."""

    min: Value
    max: Value


class Normal(Node):
    """A normal variable, drawn again until it is positive. `mean` and `deviation` are those before that cut."""

    mean: Value
    deviation: Value


class Lognormal(Node):
    """A time whose logarithm is normal, with the mean `mu` and the standard deviation `sigma`."""

    mu: Value
    sigma: Value


class Weibull(Node):
    """P(T > t) = exp(−(t / scale)^shape)."""

    shape: Value
    scale: Value


class Pareto(Node):
    """P(T > t) = (scale / t)^shape, so `scale` is the least value."""

    shape: Value
    scale: Value


class Gamma(Node):
    """Its mean is shape × scale. With a whole `shape` it is an Erlang time of that many stages."""

    shape: Value
    scale: Value


class DensityTerm(Node):
    """`factor` × t^`power` × exp(−`decay` × t) for t from `min` to `max`, and 0 elsewhere."""

    factor: Value = 1
    power: Value = 0
    decay: Value = 0
    min: Value = 0
    max: Value | None = None


class Impulse(Node):
    """The time is exactly `at`, with this `probability`."""

    at: Value
    probability: Value = 1


class Density(Node):
    """An expolynomial: the sum of some `terms` and `impulses`. It is nowhere negative, and integrates to 1."""

    terms: tuple[DensityTerm, ...] = ()
    impulses: tuple[Impulse, ...] = ()


class MarkovianProcess(Node):
    """A Markovian arrival process (MAP): `d0` has the rates of hidden moves, `d1` those of moves that end a time.

    The diagonal of `d0` is minus each phase's total rate. The phase is kept from one draw to the next, and stands still
    between them. The first draw begins in the stationary distribution of the phase just after an event.
    """

    d0: Matrix
    d1: Matrix


class ModulatedPoisson(Node):
    """A Markov-modulated Poisson process (MMPP): in phase i a time ends at `rates[i]`.

    The phase moves from i to j at `switching[i][j]`; the diagonal is ignored. It is kept as a MAP's is, and begins as
    the first one.
    """

    rates: tuple[Value, ...]
    switching: Matrix


class Trace(Node):
    """Recorded `times`, used in order and again from the start. Those of a `file` are read with the model."""

    file: Label | None = None
    times: tuple[Coordinate, ...] = ()


# Every field is optional and belongs to one form, so a further family is a further optional field.
class Service(Node):
    """A random time, in exactly one form.

    Exponential: `rate`, or `mean`; a mean of 0 takes no time. Coxian: the `rates` of the stages, and for each stage but
    the last the probability to `continue`. Phase-type: the `initial` probabilities and the sub-`generator`, by rows.

    Each other field is a form of its own. `deterministic` is the time itself. `poisson` is the mean of a whole number,
    which may be 0. `student_t` is the degrees of freedom of a variable that is drawn again until it is positive.
    """

    rate: Value | None = None
    mean: Value | None = None
    rates: tuple[Value, ...] = ()
    proceed: tuple[Value, ...] = aliased("continue", default=())
    initial: tuple[Value, ...] = ()
    generator: Matrix = ()
    deterministic: Value | None = None
    uniform: Uniform | None = None
    normal: Normal | None = None
    lognormal: Lognormal | None = None
    weibull: Weibull | None = None
    pareto: Pareto | None = None
    gamma: Gamma | None = None
    poisson: Value | None = None
    student_t: Value | None = None
    map: MarkovianProcess | None = None
    mmpp: ModulatedPoisson | None = None
    trace: Trace | None = None
    density: Density | None = None


Time = Service
"""The same node for a time that is not a service. The schemas keep the name under which it was released."""
