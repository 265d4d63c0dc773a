"""Other tools' formats. Each registers through the entry-point group pfx.formats."""
