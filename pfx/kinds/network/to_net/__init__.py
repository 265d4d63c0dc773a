"""The translation of a queueing network to a Petri net."""
