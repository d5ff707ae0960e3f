"""The kernel of multiplier feedback against its equations, written plainly in NumPy."""

import numpy as np
import pytest

import spinfall as sf
from spinfall._kernels.lanes import lane_view
from spinfall._problem.problem import definition
from spinfall._search.mip.dynamics.run import FeedbackRun
from spinfall._search.mip.dynamics.settings import MultiplierSettings
from spinfall._search.mip.model import lay_out_program

LAW = MultiplierSettings(
    0.7, 0.3, 0.8, 5, 0.4, 0.3, 0.8, 0, 0, 0.1, 0.2, 2, 0.3, -0.1, 0.5, 0.3, 0.4, 0
)
STEPS = 5


@pytest.mark.parametrize("top", [1, 4])
def test_the_kernel_follows_the_equations(top):
    rng = np.random.default_rng(0)
    matrix, costs = rng.integers(1, 6, (4, 7)) * rng.choice([-1, 1], (4, 7)), rng.normal(size=7)
    lower, upper = np.array([2, -np.inf, 1, -3]), np.array([np.inf, -2, 1, 0])
    upper_triangle = np.triu(rng.normal(size=(7, 7)), 1)
    problem = sf.Problem.from_matrices(costs, matrix, lower, upper, upper_triangle, (0, top))
    flow = FeedbackRun(
        lay_out_program(definition(problem), False).model.views, np.tile(LAW, (16, 1)), rng
    )
    x = lane_view(flow.state.x).astype(float)
    list(flow.run(STEPS))

    norms, couplings = np.sqrt((matrix**2).mean(axis=1))[:, None], upper_triangle + upper_triangle.T
    unit = np.sqrt(np.mean(costs**2 + (couplings**2).sum(axis=1)))
    a, costs, couplings = matrix / norms, costs / unit, couplings / unit

    def excess(t):
        return t - np.clip(t, lower[:, None] / norms, upper[:, None] / norms)

    v, multipliers, weights = 0 * x, np.zeros((4, 16)), np.ones((4, 16))
    g = LAW.rho * weights
    for progress in np.arange(STEPS) / STEPS:
        rho = LAW.rho * (1 + (LAW.rho_growth**0.25 - 1) * progress**2) ** 4
        kappa = np.interp(progress, [0, 1], [LAW.kappa, LAW.kappa_end])
        c = np.interp(progress, [0, 1], [LAW.confine, LAW.confine_end])
        for i, column in enumerate(a.T[:, :, None]):
            cell = np.clip(np.where(v[i] < 0, np.ceil(x[i]) - 1, np.floor(x[i])), 0, top - 1)
            probes = (kappa * (cell + 0.5 - x[i] + side * LAW.reach) for side in (-1, 1))
            y = np.mean([excess(a @ x + multipliers + column * probe) for probe in probes], axis=0)
            s = rho * np.mean(column**2) + np.linalg.norm(couplings[i])
            f = costs[i] + couplings[i] @ x + (g * column * y).sum(0) + c * s * (x[i] - cell - 0.5)
            curvature = (g * column**2 * (y != 0)).sum(axis=0) + (LAW.floor + abs(c)) * s
            speed = (1 - LAW.friction) * v[i] - LAW.step * f / curvature
            free, leaps = x[i] + speed, abs(speed) > 2
            x[i] = np.clip(free, np.where(leaps, 0, cell), np.where(leaps, top, cell + 1))
            v[i] = np.where(x[i] == free, speed, np.copysign(1e-6, speed))
        off = abs(excess(a @ x))
        eta = LAW.eta * np.where(off == 0, LAW.release, 1)
        forces = g * (multipliers + eta * (excess(a @ x + multipliers) - multipliers))
        weights += LAW.rate * np.minimum(LAW.sharpness * off, 1)
        weights -= LAW.rate * LAW.decay * (weights - 1)
        g = rho * weights
        multipliers = forces / g
    np.testing.assert_allclose(lane_view(flow.state.x), x, atol=1e-3)
    held = lane_view(flow.state.rows)[1::2] * lane_view(flow.state.duals)[::2]
    np.testing.assert_allclose(held, forces, atol=1e-3)
