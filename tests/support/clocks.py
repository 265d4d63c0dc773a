"""Nets with general transitions."""

from hypothesis import strategies as st

from support import net, transition

WITH_CLOCKS = ["pnml", "pnpro", "greatspn-net"]
DENSITY = {
    "terms": [{"factor": 2, "power": 1, "decay": 2}, {"factor": 0.25, "min": 1, "max": 2}],
    "impulses": [{"at": 3, "probability": 0.25}],
}
"""Half an Erlang time of mean 1, a quarter uniform and a quarter fixed."""


def general(name, time, inputs="", outputs="", inhibitors="", **fields):
    return transition(name, inputs, outputs, inhibitors, timing="general", time=time, **fields)


def erlang(phases, mean):
    return {"gamma": {"shape": phases, "scale": mean / phases}}


def buffer(time, room=3, rate=1, breakdowns=False, **fields):
    """M/G/1/K, or M/G/1 with no `room`. A breakdown comes at rate 1, loses the service and ends at rate 2."""
    free = {"free": room} if room else {}
    parts = [
        transition("arrive", "free" if room else "", "q", rate=rate),
        general("serve", time, "q", "free" if room else "", "down" if breakdowns else ""),
    ]
    if breakdowns:
        parts += [transition("fail", "up", "down", rate=1), transition("fix", "down", "up", rate=2)]
    return net({**free, "q": 0, **({"up": 1, "down": 0} if breakdowns else {})}, *parts, **fields)


def race(time, rate):
    """The clock races one exponential transition; whichever wins, the token rests for a mean of 1."""
    return net(
        {"a": 1, "b": 0},
        general("clock", time, "a", "b"),
        transition("rival", "a", "b", rate=rate),
        transition("back", "b", "a", rate=1),
    )


@st.composite
def one_clock_nets(draw, times):
    """Tokens on a ring of three places, so every marking leads to every other, and a mode that picks the clock.

    A firing may pass a vanishing marking that keeps the clock, or one that disables it for an instant.
    """
    places, rates = st.sampled_from("abc"), st.sampled_from([0.5, 1, 3])
    parts = [transition(f"{here}{there}", here, there, rate=draw(rates)) for here, there in ("ab", "bc", "ca")]
    parts += [transition("off", "up", "down", rate=draw(rates)), transition("on", "down", "up", rate=draw(rates))]
    for mode in ("up", "down")[: draw(st.integers(1, 2))]:
        source, target = draw(places), draw(st.sampled_from(["a", "b", "c", "choice"]))
        after = draw(st.sampled_from(["up", "down"]))
        blocked = draw(st.sampled_from(["", "choice"]))
        parts.append(general(f"clock_{mode}", draw(times), f"{source} {mode}", f"{target} {after}", blocked))
    parts.append(transition("detour", draw(places), "choice", rate=draw(rates), servers="infinite"))
    parts += [transition(f"to_{i}", "choice", draw(places), timing="immediate", weight=draw(rates)) for i in (1, 2)]
    measures = [{"name": "running", "kind": "probability", "value": "enabled(clock_up)"}]
    tokens = {"a": draw(st.integers(1, 3)), "b": 0, "c": 0, "choice": 0, "up": 1, "down": 0}
    return net(tokens, *parts, measures=measures)
