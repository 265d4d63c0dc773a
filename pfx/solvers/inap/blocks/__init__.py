"""Labelled CTMC blocks: what INAP solves apart and `pfx lower` writes out."""
