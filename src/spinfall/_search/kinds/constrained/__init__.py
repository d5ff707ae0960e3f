"""Rows and integers, searched by feedback on a multiplier for each row."""
