"""What `solve` and `evolve` return."""
