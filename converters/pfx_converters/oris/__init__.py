"""The stochastic time Petri nets of the ORIS editor."""

from pfx.toolkit import Format, lazy

ORIS = Format(
    name="oris",
    title="ORIS",
    extensions=(".xpn",),
    detect=lambda source: source.root_tag == "tpn-editor",
    read=lazy("pfx_converters.oris.reader", "read"),
    kinds=("gspn",),
)
