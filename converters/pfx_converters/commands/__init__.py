"""What PRISM and JANI have in common: a model as bounded integer variables, guarded commands and rewards."""

from collections.abc import Mapping
from typing import Final

from pfx.toolkit import FEATURES, Support

KINDS: Final = ("gspn", "chain", "pepa", "composition", "guarded_commands")
SHARED_FEATURES: Mapping[str, Support] = {
    **{feature: "encoded" for feature in FEATURES["gspn"] if feature != "positions"},  # neither has a drawing
    **dict.fromkeys(("parameters", "measures", "guards", "marking-dependent rates", "marking-dependent arcs"), "kept"),
    "any name": "encoded",
    "guarded commands": "kept",
    "untimed transitions": "refused",
}
