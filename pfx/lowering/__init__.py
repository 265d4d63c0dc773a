"""From a model to its states, its chain and its labelled blocks."""
