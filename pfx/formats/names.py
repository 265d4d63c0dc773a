"""Legal and distinct names, under the import path that formats outside this repository use."""

from pfx.ir.names import NameSpace, identifier

__all__ = ["NameSpace", "identifier"]
