"""The version of the package; the native format has its own, in pfx.ir.document."""

VERSION = "0.2.0"
