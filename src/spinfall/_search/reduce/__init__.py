"""Exact reductions: variables whose best value follows from the others."""
