"""Answering properties in CSL, with rewards, on the chain of any model."""
