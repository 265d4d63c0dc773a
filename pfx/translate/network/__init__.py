"""From a queueing network to a net, or to a composition of its stations."""
