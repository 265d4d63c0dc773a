"""The format registry, the native formats, and safe input for every reader."""
