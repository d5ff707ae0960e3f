"""Rounding that propagates: a depth-first search around a preferred point."""
