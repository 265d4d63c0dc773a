"""The path from a model to a format, and proof that it arrived whole."""
