"""The parameter values that make a measure or a cost best, under requirements."""
