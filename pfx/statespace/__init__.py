"""A model's states: exploring them, cutting an unbounded chain, and summing rewards."""
