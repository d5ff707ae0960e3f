"""Arrays in, figures out. Matplotlib is imported only when something is drawn."""
