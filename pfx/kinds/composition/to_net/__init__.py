"""The translation of a composition to one Petri net."""
