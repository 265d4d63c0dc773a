"""Diagnostic codes that several packages use. A code that one module uses is declared in that module."""

from pfx.ir.diagnostics import Code

SYNTAX = Code("syntax", "The text does not follow its format's grammar.")
BAD_VALUE = Code("bad-value", "A value has the wrong type, or lies outside its range.")
MISSING = Code("missing", "A required part is absent.")
UNKNOWN_KEY = Code("unknown-key", "A key, element or attribute is not part of the format.")
UNKNOWN_NAME = Code("unknown-name", "A name refers to nothing that the model defines.")
DUPLICATE_NAME = Code("duplicate-name", "One name is defined twice.")
UNSUPPORTED = Code("unsupported", "The model uses a feature that pfx does not support.")
NOT_MARKOVIAN = Code("not-markovian", "A time has a distribution that no Markov chain can express.")
UNBOUND_PARAMETER = Code("unbound-parameter", "A parameter has no value; give one with -D.")
ARITHMETIC = Code("arithmetic", "An expression has no value, as when it divides by zero.")
UNUSED = Code("unused", "A part of the model is never used or never reached.")
USAGE = Code("usage", "An option or argument is wrong.")
LIMIT = Code("limit", "The input or the work goes past a limit; the message names the option that raises it.")
UNSTABLE = Code("unstable", "A queue or block is overloaded, so there is no steady state.")
NOT_CONVERGED = Code("not-converged", "An iteration did not reach the tolerance.")
INAPPLICABLE = Code("inapplicable", "The method or analysis does not apply to this model.")
APPROXIMATE = Code("approximate", "The answer is an approximation; the message names the condition that fails.")
MISSING_EXTRA = Code("missing-extra", "An optional package or program is not installed.")
LOSS = Code("loss", "The target format cannot keep a part of the model's meaning.")
REWRITTEN = Code("rewritten", "A feature was written in another form with the same meaning.")
