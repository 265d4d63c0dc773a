"""Numerics on matrices. Nothing here knows a model."""
