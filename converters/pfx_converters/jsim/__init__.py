"""The models of JMT's simulators JSIMgraph and JSIMwiz."""

from pfx.toolkit import Format, lazy

JSIM = Format(
    name="jsim",
    title="JMT's JSIMgraph and JSIMwiz models",
    extensions=(".jsimg", ".jsimw", ".jsim"),
    detect=lambda source: source.root_tag in ("archive", "sim"),
    read=lazy("pfx_converters.jsim.reader", "read"),
    write=lazy("pfx_converters.jsim.writer", "write"),
    kinds=("queueing_network",),
    features={
        "parameters": "encoded",
        "measures": "kept",
        "any name": "encoded",
        "class switching": "kept",
        "many servers": "kept",
        "speeds": "refused",
        "finite capacity": "kept",
        "phase-type FCFS": "kept",
        "MSCCC": "refused",
    },
)
