"""Local search with a weight for each row, and chains of moves that mend each other."""
