"""The Performance Model Interchange Format, version 2."""

from pfx.toolkit import Format, lazy

PMIF = Format(
    name="pmif",
    title="PMIF 2, the Performance Model Interchange Format",
    extensions=(".pmif", ".pmif.xml"),
    detect=lambda source: source.root_tag == "QueueingNetworkModel",
    read=lazy("pfx_converters.pmif.reader", "read"),
    write=lazy("pfx_converters.pmif.writer", "write"),
    kinds=("queueing_network",),
    features={
        "parameters": "encoded",
        "measures": "kept",
        "any name": "encoded",
        "class switching": "refused",
        "many servers": "kept",
        "speeds": "refused",
        "finite capacity": "refused",
        "phase-type FCFS": "refused",
        "MSCCC": "refused",
    },
)

ADDED_DEVICES = "added think devices"
"""The topic of the note that lists the think devices that are in a file only because PMIF requires them."""
