"""Forks, regions, blocking, places and general times, written to JSIM and LINE and read back."""

import pytest

from pfx.exchange.render import render
from pfx.ir.diagnostics import NoAnswer, collecting
from pfx.ir.features import features
from pfx.kinds.network.nodes import NODE_LISTS
from support.queueing_files import JSIM, LINE_JSON, round_trip, write
from support.queueing_systems import SYSTEMS

PARTLY_IN_LINE = {"preload": "preloaded", "student": "Student's t", "region by group": "group of classes"}
REWRITTEN_FOR_JSIM = {"power of k", "load-dependent time", "balking", "preload"}
NOT_IN_JSIM = {"repeated service", "discouraged arrivals"}


def without_positions(network):
    unplaced = {key: tuple(node.replace(position=None) for node in getattr(network, key)) for key in NODE_LISTS}
    return network.replace(**unplaced, routes=tuple(sorted(network.routes, key=lambda route: route.source)))


def accepts(target, original):
    return set(features(original.model)) <= target.accepts


@pytest.mark.parametrize("target", [JSIM, LINE_JSON], ids=["jsim", "line"])
@pytest.mark.parametrize("name", SYSTEMS)
def test_a_round_trip_keeps_the_model_or_the_format_refuses(target, name):
    original = SYSTEMS[name].document
    if name in NOT_IN_JSIM if target is JSIM else not accepts(target, original):
        with collecting(), pytest.raises(NoAnswer, match=f"{target.name} does not support"):
            render(original, target)
    elif target is LINE_JSON and name in PARTLY_IN_LINE:
        assert PARTLY_IN_LINE[name] in write(target, original)[1][0]
    elif target is LINE_JSON or name not in REWRITTEN_FOR_JSIM:
        assert accepts(target, original)
        assert without_positions(round_trip(target, original).model) == without_positions(original.model)
