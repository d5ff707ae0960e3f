"""A first-order method for the LP relaxation, whose steps only multiply by the matrix."""
