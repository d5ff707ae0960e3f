"""Compare a new feedback law with the paper's, on spins and on qubits.

The new law adds a Y drive to iFALQON's X drive, and lets β0 fade away.
"""

import dataclasses
import math

import spinfall as sf

problem = sf.random_ksat(10, k=3, density=4.2, seed=1)
fading = sf.Control(beta0=lambda t: math.exp(-t / 2), x="local", y="local")

laws = {
    "cc-ifalqon": "cc-ifalqon",
    "new, spins": fading,
    "ifalqon": "ifalqon",
    "new, qubits": dataclasses.replace(fading, quantum=True),
}
print(f"{'E_P at t =':12}", *(f"{time:7}" for time in (0, 1, 4, 16)))
for name, law in laws.items():
    run = sf.evolve(problem, law, times=[0, 1, 4, 16], seed=0)
    print(f"{name:12}", *(f"{energy:7.3f}" for energy in run.energy[:, 0]))
