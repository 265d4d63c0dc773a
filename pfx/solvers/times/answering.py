"""Adding the percentiles and distributions that were asked for to a steady state: exact if possible, else simulated."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from pfx.ir.codes import APPROXIMATE, UNKNOWN_NAME
from pfx.ir.diagnostics import NoAnswer, UsageError, collecting, suggestion, warn
from pfx.ir.expr import evaluate
from pfx.ir.network import QueueingNetwork
from pfx.ir.wording import first_few
from pfx.kinds.network.flow import Flow
from pfx.solvers.registry import run_method
from pfx.solvers.result import Options, Result
from pfx.solvers.times.findings import LAST_LEVEL, Finding, findings_in, round_times, with_findings
from pfx.solvers.times.questions import TimeKey, Wanted

_SMALL_CHAIN = 500
"""Up to this many states, a system time that Little's law does not give is found by a tagged job, unasked."""
_OF_SIMULATION = ("confidence", "precision", "precision_reached", "seed", "replications", "warm_up", "horizon")
_NAMED = 3


def with_times(network: QueueingNetwork, result: Result, options: Options) -> Result:
    """`result` is the network's steady state. It stays exact only if all that is added is."""
    questions = options.times
    small = result.exact and result.details.get("states", _SMALL_CHAIN + 1) <= _SMALL_CHAIN
    if not questions and not (small and network.default_measures):
        return result
    flow = Flow(network)
    classes = dict.fromkeys([*(a.job_class for a in flow.arrivals if not a.port), *(c.name for c in flow.starters)])
    journeys = [("system_time", name) for name in flow.classes if name in classes]
    lacking = [time for time in journeys if not _has(result, time)]
    unasked = lacking if small and network.default_measures else []
    if not (questions.goes_beyond_means or unasked or questions.wanted(lacking)):
        return result
    plain = network.replace(measures=(), default_measures=True, caveats=())
    base = result if _shows_defaults(network) else _solved_again(plain, result.method, options)
    wanted = _wanted(
        flow, [*(("response_time", key) for key in base.measures["response_time"]), *journeys], base, options
    )
    found, means = _exact(plain, base, wanted, unasked, options) if base.exact else ({}, {})
    missing = {time: asked for time, asked in wanted.items() if time not in found}
    simulation = base if base.method == "simulate" else _simulated(plain, missing, options) if missing else None
    if simulation:
        found |= findings_in(simulation, {time: asked.percents for time, asked in missing.items()})
    found = {time: found[time] for time, asked in wanted.items() if time in found and any(asked)}
    added = _with_means(
        with_findings(result, found) if simulation is not result else result, means, simulation, missing
    )
    return _judged(network, result, added, simulation if missing else None, missing, options) if wanted else added


def _has(result: Result, time: TimeKey) -> bool:
    return time[1] in result.measures.get(time[0], {})


def _shows_defaults(network: QueueingNetwork) -> bool:
    """Whether no named measure can stand where a default throughput or time is expected."""
    hiding = (measure.is_time or measure.kind == "throughput" for measure in network.measures)
    return network.default_measures and not any(hiding)


def _solved_again(plain: QueueingNetwork, method: str, options: Options) -> Result:
    with collecting():  # it has said all that once
        return run_method(plain, method, replace(options, queue_lengths=(), distribution=False))


def _wanted(flow: Flow, times: list[TimeKey], base: Result, options: Options) -> dict[TimeKey, Wanted]:
    """A cycle that stands for several visits to its reference, or for a part of one, has only a mean."""
    open_classes = {arrival.job_class for arrival in flow.arrivals}
    followed = [
        (kind, key)
        for kind, key in times
        if kind != "system_time" or key in open_classes or evaluate(flow.classes[key].reference_visits) == 1
    ]
    names = [f"{kind}({key})" for kind, key in followed]
    for name, question in options.times.distributions.items():
        if name != question.kind and not any(question.concerns(*time) for time in followed):
            message = f"the model has no time {name} to give the distribution of"
            raise UsageError.of(UNKNOWN_NAME, message, hint=suggestion(name, names))
    return {time: asked for time, asked in options.times.wanted(followed).items() if any(asked) or not _has(base, time)}


def _exact(
    plain: QueueingNetwork, base: Result, wanted: Mapping[TimeKey, Wanted], unasked: list[TimeKey], options: Options
) -> tuple[dict[TimeKey, Finding], dict[TimeKey, float]]:
    """What is known exactly of each time, and the means that `base` lacks."""
    from pfx.solvers.times.exact import ExactTimes

    times, found, means = ExactTimes(plain, base.measures, options.tolerance), {}, dict[TimeKey, float]()
    for time, asked in (dict.fromkeys(unasked, Wanted((), False)) | dict(wanted)).items():
        if (exact := times.of(*time)) is None:
            continue
        levels = [*(percent / 100 for percent in asked.percents), *[LAST_LEVEL] * asked.distribution]
        try:
            values = [value for value in exact.law.quantiles(levels) if value is not None]
            grid = round_times(values[-1]) if asked.distribution else []
            listed = {"times": grid, "cdf": exact.law.cdf(grid), "exact": True} if grid else None
        except NoAnswer:  # the chain is too stiff to follow that far
            continue
        if len(values) == len(levels):
            found[time] = Finding(exact.method, dict(zip(asked.percents, values, strict=False)), {}, listed)
            means |= {} if _has(base, time) else {time: exact.law.mean}
    return found, means


def _listed(times: Mapping[TimeKey, Wanted]) -> str:
    return first_few([f"{kind}({key})" for kind, key in times], _NAMED)


def _simulated(plain: QueueingNetwork, missing: Mapping[TimeKey, Wanted], options: Options) -> Result:
    if options.exact:
        message = f"no exact method gives the distribution of {_listed(missing)}"
        raise NoAnswer.of(APPROXIMATE, message, hint="leave out --exact to simulate it, or --select fewer measures")
    percentiles = tuple(name for time, asked in missing.items() for name in asked.names(*time))
    listed = tuple(f"{kind}({key})" for (kind, key), asked in missing.items() if asked.distribution)
    asked = replace(options, percentiles=percentiles, time_distributions=listed, queue_lengths=(), distribution=False)
    return run_method(plain, "simulate", asked)


def _with_means(
    result: Result, exact: Mapping[TimeKey, float], simulation: Result | None, missing: Mapping[TimeKey, Wanted]
) -> Result:
    """With the mean system times that its method could not give."""
    means, intervals = dict(result.measures.get("system_time", {})), dict(result.intervals.get("system_time", {}))
    means = {key: mean for (_, key), mean in exact.items()} | means
    for kind, key in missing:
        if simulation and kind == "system_time" and key not in means and _has(simulation, (kind, key)):
            means[key], intervals[key] = simulation.measures[kind][key], simulation.intervals[kind][key]
    bars = {"intervals": result.intervals | {"system_time": intervals}} if intervals else {}
    return replace(result, measures=result.measures | {"system_time": means}, details={**result.details, **bars})


def _judged(
    network: QueueingNetwork,
    before: Result,
    result: Result,
    simulation: Result | None,
    simulated: Mapping[TimeKey, Wanted],
    options: Options,
) -> Result:
    """With a verdict on what was added, and on each value."""
    verdict, details = [result.verdict], dict(result.details)
    methods = dict.fromkeys(details.get("time_methods", {}).values())
    if exactly := [method for method in methods if method != "simulation"]:
        verdict.append(f"distributions of times were found exactly by {' and '.join(exactly)}")
    if simulation and before.method != "simulate":
        verdict.append(f"no exact method gives the distribution of {_listed(simulated)}, so that was simulated")
        warn(APPROXIMATE, verdict[-1], hint="a value without an interval is exact" if before.exact else "")
        verdict.append(simulation.verdict)
        details |= {name: simulation.details[name] for name in _OF_SIMULATION if name in simulation.details}
    doubt = next((caveat.reason for caveat in network.caveats if methods), "")
    if doubt:
        verdict.append(f"the distributions of times may not be those of the model's source: {doubt}")
        if options.exact:
            raise NoAnswer.of(APPROXIMATE, verdict[-1], hint="leave out --exact to accept them")
        warn(APPROXIMATE, verdict[-1])
        listed = {name: table | {"exact": False} for name, table in details.get("time_distributions", {}).items()}
        details |= {"time_distributions": listed} if listed else {}

    def is_exact(kind: str, key: str) -> bool:
        added = not _has(before, (kind, key))
        return before.exact and key not in result.intervals.get(kind, {}) and not (added and doubt)

    details["exact_measures"] = {kind: {k: is_exact(kind, k) for k in table} for kind, table in result.measures.items()}
    exact = before.exact and not simulation and not doubt
    return replace(result, exact=exact, verdict="; ".join(verdict), details=details)
