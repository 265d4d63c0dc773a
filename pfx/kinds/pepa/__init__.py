"""PEPA models."""
