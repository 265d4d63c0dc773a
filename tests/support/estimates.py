"""Holding a simulation to known values."""

from support import solved


def simulated(model, **options):
    """Its intervals are about five standard errors wide, so a test may look at many of them."""
    return solved(model, "simulate", **{"precision": 0.1, "confidence": 0.99999, **options})


def covers(result, kind, key, value):
    low, high = result.intervals[kind][key]
    return low - 1e-9 <= value <= high + 1e-9


def assert_covers(result, **expected):
    """`expected` has a table of values for each kind of measure."""
    missed = {
        f"{kind}({key})": (value, result.intervals[kind][key])
        for kind, values in expected.items()
        for key, value in values.items()
        if not covers(result, kind, key, value)
    }
    assert not missed
