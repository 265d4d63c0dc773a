"""Coloured nets: the meaning of their expressions, and their unfolding into ordinary nets."""
