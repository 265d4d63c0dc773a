"""PNML in its dialects: ISO place/transition nets, GreatSPN's export, PIPE, Storm, ProM and pm4py."""

from __future__ import annotations

import re

from pfx.ir.feature_names import CLOCKS
from pfx.toolkit import FEATURES, Format, Source, lazy

_PIPE_MARKS = re.compile(r"""<(?:token|infiniteServer|orientation|arcpath)[\s/>]|type\s*=\s*["']P/T net["']""")
_TIMING = re.compile(r"<(?:timed|rate)[\s/>]")


def _is_pipe(source: Source) -> bool:
    return source.root_tag == "pnml" and bool(_TIMING.search(source.text) and _PIPE_MARKS.search(source.text))


PNML = Format(
    name="pnml",
    title="PNML (ISO/IEC 15909-2; also Storm, ProM and pm4py)",
    extensions=(".pnml",),
    detect=lambda source: source.root_tag == "pnml" and not _is_pipe(source),
    read=lazy("pfx_converters.pnml.reader", "read_pnml"),
    write=lazy("pfx_converters.pnml.symmetric_writer", "write"),
    kinds=("gspn",),
    features=dict.fromkeys((*FEATURES["any"], *FEATURES["gspn"], "colours", *sorted(CLOCKS)), "kept"),
)

PIPE = Format(
    name="pipe",
    title="PIPE 2 to 5",
    extensions=(".pipe.xml",),
    detect=_is_pipe,
    read=lazy("pfx_converters.pnml.reader", "read_pipe"),
    write=lazy("pfx_converters.pnml.pipe_writer", "write"),
    kinds=("gspn",),
    features={
        "parameters": "encoded",
        "measures": "encoded",
        "any name": "encoded",
        "immediate transitions": "kept",
        "priorities": "kept",
        "weighted inhibitors": "encoded",
        "capacities": "kept",
        "guards": "encoded",
        "k servers": "encoded",
        "infinite servers": "encoded",
        "marking-dependent rates": "kept",
        "marking-dependent arcs": "kept",
        "untimed transitions": "encoded",
        "positions": "kept",
    },
)
