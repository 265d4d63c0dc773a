"""The generator of a model's chain, in Matrix Market's coordinate format. Written only."""

from pfx.toolkit import Format, lazy

MATRIX_MARKET = Format(
    name="matrix-market",
    title="Matrix Market generator",
    extensions=(".mtx",),
    write=lazy("pfx_converters.matrix_market.writer", "write"),
    # It explores any kind itself: a chain of a million states should not pass through a million objects.
    kinds=("chain", "gspn", "pepa", "queueing_network", "composition"),
)
