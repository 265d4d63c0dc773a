"""INAP: solve each block apart, with its passive labels driven at the flows of their partners."""
