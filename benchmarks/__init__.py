"""pfx beside its peers, and beside itself at ten times the size. Run `python -m benchmarks --help`."""
