"""What the quadratic and the term models share: terms of spins, their motion and their flips."""
