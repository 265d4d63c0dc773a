"""The units and magic numbers of GreatSPN's files."""

UNIT = 15
"""Pixels in one unit of the editor's grid, on which a place is 2 wide."""
INCH = 6 * UNIT
"""Pixels in one unit of a .net file."""
CENTRES = {"place": (1.0, 1.0), "EXP": (0.45, 1.0), "GEN": (0.45, 1.0), "IMM": (0.15, 1.0)}
"""From a node's corner, which a project file gives, to its centre."""

TEMPLATE = -7134
"""The value of a parameter that has none."""
IN_DEF = -510
"""The rate of a transition whose expression is in the .def file."""
END_OF_RATES = 256
"""The number that ends the .def file's list of expressions."""
GENERAL = 127
"""The group of a transition whose time is not exponential."""
COLOURED_MARKINGS = -10000
"""Markings below this are coloured."""
PARAMETER_ARCS = 20000
"""Multiplicities from this on are marking parameters."""
