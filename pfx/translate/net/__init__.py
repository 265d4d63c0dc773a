"""From a net to an equivalent one that another tool can hold, or to a composition of its subnets."""
