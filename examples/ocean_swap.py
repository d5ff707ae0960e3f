"""Swap spinfall in for an Ocean sampler. Only the line that makes the sampler changes."""

import dimod

from spinfall.ocean import SpinfallSampler

model = dimod.generators.ran_r(1, 16, seed=1)

for sampler in dimod.ExactSolver(), SpinfallSampler():
    best_three = dimod.TruncateComposite(sampler, 3).sample(model)
    print(type(sampler).__name__, best_three.first.energy)
