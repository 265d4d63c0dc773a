"""GreatSPN's project files, and the .net and .def pair that its solvers read."""

from __future__ import annotations

import re

from pfx.toolkit import Format, Support, lazy

_FEATURES: dict[str, Support] = {
    "parameters": "kept",
    "measures": "encoded",
    "any name": "encoded",
    "immediate transitions": "kept",
    "priorities": "kept",
    "weighted inhibitors": "kept",
    "capacities": "encoded",
    "guards": "encoded",
    "k servers": "kept",
    "infinite servers": "kept",
    "marking-dependent rates": "kept",
    "marking-dependent arcs": "kept",
    "untimed transitions": "refused",
    "positions": "kept",
    "general transitions": "kept",
    "deterministic times": "kept",
    "general times": "encoded",
    "densities": "kept",
}

PNPRO = Format(
    name="pnpro",
    title="GreatSPN project",
    extensions=(".pnpro",),
    detect=lambda source: source.root_tag == "project" and bool(re.search(r"<(?:\w+:)?gspn[\s/>]", source.text)),
    read=lazy("pfx_converters.greatspn.pnpro_reader", "read"),
    write=lazy("pfx_converters.greatspn.pnpro_writer", "write"),
    kinds=("gspn",),
    features=_FEATURES | {"colours": "kept"},
)

NET = Format(
    name="greatspn-net",
    title="GreatSPN .net and .def",
    extensions=(".net",),
    detect=lambda source: bool(re.match(r"\s*\|0\|", source.text)),
    read=lazy("pfx_converters.greatspn.net_reader", "read"),
    write=lazy("pfx_converters.greatspn.net_writer", "write"),
    kinds=("gspn",),
    features=_FEATURES,
)
