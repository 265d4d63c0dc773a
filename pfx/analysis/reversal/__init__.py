"""The time-reversed model: q̄(j, i) = π(i) q(i, j) / π(j), in the most structured form that can hold it."""

from pfx.analysis.reversal.choose import reverse

__all__ = ["reverse"]
