"""The drawing of a net. pfx places its labels and routes its arcs, since Graphviz lets arcs run through labels."""
