"""The distribution of a finite continuous-time Markov chain at given times."""

from pfx.markov.transient.evolution import Escaped, Evolution, Snapshot, expectations

__all__ = ["Escaped", "Evolution", "Snapshot", "expectations"]
