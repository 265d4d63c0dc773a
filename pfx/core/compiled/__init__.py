"""The compiled back end: machine code that is built once and interprets any program, so no model waits for a compiler.

`encoding.encode` turns a program into one array, laid out as `layout` says; neither loads Numba. `successors` lists all
the moves of packed states, for exploring. `rates.action_rate` and `moves.fire` are the steps of a simulation, and are
called from other machine code. They only detect a fault in a state: the NumPy back end words it.
"""
