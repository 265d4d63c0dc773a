"""From a composition to a flat one, a net or a network; and the library's blocks as models."""
