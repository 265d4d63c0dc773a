"""The translation of a program to one Petri net."""
