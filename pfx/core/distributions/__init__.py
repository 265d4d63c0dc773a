"""The distributions of times: a class for each form in which a file may give one.

A new family is an optional field of `Time` and a subclass in `DISTRIBUTIONS`.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

from pfx.core.distributions.base import BAD_SERVICE as BAD_SERVICE
from pfx.core.distributions.base import Distribution as Distribution
from pfx.core.distributions.base import Draw as Draw
from pfx.core.distributions.base import Phase as Phase
from pfx.core.distributions.base import Process as Process
from pfx.core.distributions.base import Sampler as Sampler
from pfx.core.distributions.correlated import MarkovianProcess, ModulatedPoisson, Trace
from pfx.core.distributions.expolynomial import Expolynomial
from pfx.core.distributions.general import FAMILIES
from pfx.core.distributions.phase_type import Coxian, ExponentialByMean, ExponentialByRate, PhaseType
from pfx.core.value_checks import NOISE, Found
from pfx.ir.binding import constant
from pfx.ir.codes import INAPPLICABLE
from pfx.ir.diagnostics import Inapplicable, InvalidModel, Pointer, diagnose
from pfx.ir.expr import Expr, is_number
from pfx.ir.times import Time

DISTRIBUTIONS: list[type[Distribution]] = [
    ExponentialByRate,
    ExponentialByMean,
    Coxian,
    PhaseType,
    *FAMILIES,
    Expolynomial,
    MarkovianProcess,
    ModulatedPoisson,
    Trace,
]


def _forms(time: Time) -> Iterator[type[Distribution]]:
    for form in DISTRIBUTIONS:
        for field in form.fields:
            if getattr(time, field) not in (None, ()):
                yield form
                break


def distribution_of(time: Time) -> Distribution:
    for form in _forms(time):
        return form(time)
    raise InvalidModel.of(BAD_SERVICE, "a time has no distribution that pfx knows")


def time_faults(time: Time, of: str, at: Pointer, role: str = "service") -> Found:
    """Why a time has no distribution. Messages speak of "the `role` time of `of`"."""
    if len(given := list(_forms(time))) == 1:
        yield from given[0](time, role).faults(of, at)
    else:
        *others, last = (form.usage for form in DISTRIBUTIONS)
        message = f"the {role} time of {of} has {' and '.join(form.title for form in given) or 'no distribution'}"
        yield diagnose(BAD_SERVICE, message, at, f"give one of {', '.join(others)}, or {last}")


def is_discrete(time: Time) -> bool:
    """Whether it has no density anywhere, so that two draws may be equal."""
    if time.uniform:
        return time.uniform.min == time.uniform.max
    if time.density:
        return not time.density.terms
    return time.deterministic is not None or time.poisson is not None or takes_no_time(time)


def takes_no_time(time: Time) -> bool:
    if time.density and not time.density.terms:
        return all(0 in (impulse.at, impulse.probability) for impulse in time.density.impulses)
    return time.mean == 0 or time.deterministic == 0


def mean_time(time: Time) -> float:
    return distribution_of(time).mean()


def phases(time: Time) -> list[Phase]:
    """The phases of a time, for a method that cannot do without them."""
    if time.gamma:
        constant(time.gamma.shape)  # only a whole shape has phases
    distribution = distribution_of(time)
    if (found := distribution.phases()) is None:
        raise Inapplicable.of(INAPPLICABLE, f"phase-type times are needed here, and one is {distribution.title}")
    return found


def exponential_rate(time: Time) -> Expr | None:
    """The rate, if the time is exponential: every phase that a job can enter finishes at that one rate."""
    if time.rate is not None:
        return time.rate
    rates = [phase.finish for phase in distribution_of(time).phases() or ()]
    return rates[0] if rates and all(same_rate(rates[0], rate) for rate in rates) else None


def same_rate(first: Expr, second: Expr) -> bool:
    if is_number(first) and is_number(second):
        return math.isclose(first, second, rel_tol=NOISE)
    return first == second
