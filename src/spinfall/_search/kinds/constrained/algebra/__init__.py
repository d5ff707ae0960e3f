"""The form in which a constrained problem is searched, and changes of its variables."""
