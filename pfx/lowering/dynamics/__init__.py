"""The successor function of each kind of model."""
