"""Product-form queueing networks."""

from pfx.solvers.product_form.method import solve

__all__ = ["solve"]
