"""The typed representation: models, expressions, diagnostics and limits."""
