"""Models as Graphviz drawings, each in the notation of its field."""
