"""TimeNET's extended deterministic and stochastic Petri nets (eDSPN)."""

import re

from pfx.toolkit import Format, lazy

TIMENET = Format(
    name="timenet",
    title="TimeNET's eDSPN",
    detect=lambda source: source.root_tag == "net" and bool(re.search(r"(?i)netclass\s*=|/timenet[/.]", source.text)),
    read=lazy("pfx_converters.timenet.reader", "read"),
    kinds=("gspn",),
)
