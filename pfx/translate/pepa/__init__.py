"""From PEPA to a net, to blocks, to submodels and to plain PEPA."""
