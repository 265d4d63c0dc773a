"""A network as the jobs and nodes of `core.jobs`, with a program for what reads its state."""
