"""Clauses and products of any order."""
