"""The features that the simulator runs. Each is tested against a closed form or an independent chain."""

from __future__ import annotations

from pfx.ir.feature_names import RELEASED

ACCEPTS = RELEASED
