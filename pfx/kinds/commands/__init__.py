"""Modules of guarded commands, as in the PRISM language and JANI."""
