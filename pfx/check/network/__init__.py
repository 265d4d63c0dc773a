"""The checks of a queueing network, and the analyses that they rest on."""
