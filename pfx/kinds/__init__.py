"""One package for each formalism: its checks, its meaning and its translations."""
