"""Chains that are written out state by state."""
