"""The simulator's machine code. It reads as Python over the dataclasses of `core.jobs` and `engine.tables`.

Two habits follow from `structs`: a reference is tested by its truth and never by `is None`, and no local variable
starts as None. Numba compiles no recursion here, so work that may cascade is put on a list for the main loop.
"""
