"""The self-tuning dynamics: feedback on each spin, with inertia, and on each term's weight."""
