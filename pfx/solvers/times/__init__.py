"""Percentiles and distributions of the times that jobs take. This is no method: it adds to the result of any."""
