"""One module for each solution method, and the choice among them."""
