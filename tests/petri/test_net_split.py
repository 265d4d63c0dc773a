"""An open net is solved subnet by subnet where that is exact, and only there."""

import pytest
from pytest import approx

from pfx.kinds.net.split import split_net
from support import bound, net, solved

QUEUES = "abcdefgh"


def line(*extra, queues=QUEUES):
    """Queues in tandem, at the load 1/2."""
    moves = [(f"serve_{q}", 2, q, queues[i + 1 : i + 2]) for i, q in enumerate(queues)]
    return net(dict.fromkeys(queues, 0), ("arrive", 1, "", "a"), *moves, *extra)


def test_a_jackson_net_with_too_many_directions_for_its_chain():
    # Of the jobs at the last queue a third go round again, so every queue has the flow 3/2.
    result = solved(line(("again", 1, "h", "a")))
    assert (result.exact, result.method) == (True, "inap")
    assert result.measures["mean"] == approx(dict.fromkeys(QUEUES[:-1], 3) | {"h": 1})
    assert result.measures["throughput"]["again"] == approx(1 / 2)


def test_a_fork_is_not_passed_off_as_a_product_form():
    moves = [("arrive", 1, "", "a"), ("fork", 4, "a", "b c"), ("left", 4, "b"), ("right", 4, "c")]
    both = {"name": "both", "kind": "probability", "value": "#b > 0 && #c > 0"}
    result = solved(net(dict.fromkeys("abc", 0), *moves, measures=[both]))
    # Flatto and Hahn's two parallel queues are both empty with probability (1 - load)^(3/2).
    assert result.exact
    assert result.measures["probability"]["both"] == approx(1 - 2 * 0.75 + 0.75**1.5, rel=1e-7)


@pytest.mark.parametrize(
    "tie",
    [
        ("t", 1, "a b"),
        ("t", 1, "a", "", "b"),
        ("t", {"rate": "1 + #b"}, "a"),
        ("t", {"rate": 1, "guard": "#b < 2"}, "a"),
        ("t", {"timing": "immediate"}, {"a": 3}, "b"),
    ],
)
def test_places_that_one_transition_reads_stay_together(tie):
    parts = split_net(bound(line(tie, queues="abc"))).components
    assert sorted(sorted(place.name for place in part.model.places) for part in parts) == [["a", "b"], ["c"]]
