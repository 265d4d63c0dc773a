"""The expressions of the PRISM language, which its models and its properties share."""
