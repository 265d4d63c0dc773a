"""Compositions of models of any kind, and the library of blocks."""
