"""The event simulator: one calendar for the commands of a program and for the stations that hold jobs.

`simulator` turns a model into a graph of small objects, and `image` lays that out as one block of memory. A
`replication` is a copy of the block, on which the machine code of `kernel` works. So no model waits for a compiler.
"""
