"""Find a ±1 sequence whose shifted copies overlap it as little as possible.

The energy is E = Σ_k C_k², with C_k = Σ_i s_i s_{i+k}. It is of fourth order in the spins, and
goes to the solver as it is. Radar codes are chosen this way.
"""

from collections import Counter

import spinfall as sf

LENGTH = 25
LEAST_ENERGY = 36  # Known from exhaustive search.

terms = Counter()
for k in range(1, LENGTH):
    for i in range(LENGTH - k):
        for j in range(LENGTH - k):
            terms[i, i + k, j, j + k] += 1  # A spin that comes twice cancels by itself.

problem = sf.Problem.from_polynomial(terms, vartype="spin")
result = sf.solve(problem, time_limit=30, target=LEAST_ENERGY, seed=0)

sequence = [result.assignment[i] for i in range(LENGTH)]
print("sequence", "".join("+" if spin > 0 else "-" for spin in sequence))
print("energy", result.objective)
print(f"merit factor {LENGTH**2 / (2 * result.objective):.2f}")
