"""From chains to a net or to PEPA."""
