"""The form that every kind of model compiles to, and the back ends that run it."""
