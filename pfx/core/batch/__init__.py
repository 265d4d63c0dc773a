"""The NumPy back end: the moves of a program out of a whole batch of states, with no Python loop over them."""
