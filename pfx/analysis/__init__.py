"""Questions about a model other than its steady state."""
