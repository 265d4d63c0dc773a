"""What PRISM and JANI have in common: a model as bounded integer variables, guarded commands and rewards."""

from collections.abc import Mapping

from pfx.toolkit import FEATURES, Support

SHARED_FEATURES: Mapping[str, Support] = {
    **{feature: "encoded" for feature in FEATURES["gspn"] if feature != "positions"},  # neither has a drawing
    **dict.fromkeys(("parameters", "measures", "guards", "marking-dependent rates", "marking-dependent arcs"), "kept"),
    "any name": "encoded",
    "untimed transitions": "refused",
}
