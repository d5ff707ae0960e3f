"""Fields and couplings of spins."""
