"""One model solved at many parameter values."""
