"""The checks of a PEPA model, and the analyses that they rest on."""
