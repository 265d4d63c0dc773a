"""The long-run distribution of a finite continuous-time Markov chain."""

from pfx.markov.stationary.dense import gth
from pfx.markov.stationary.reducible import Stationary, stationary

__all__ = ["Stationary", "gth", "stationary"]
