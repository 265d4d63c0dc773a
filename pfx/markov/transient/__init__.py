"""The distribution of a finite continuous-time Markov chain at given times."""

from pfx.markov.transient.evolution import Escaped, Evolution, Snapshot

__all__ = ["Escaped", "Evolution", "Snapshot"]
