"""Discrete local search from the assignments that the dynamics find."""
