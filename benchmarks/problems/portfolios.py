"""Mean-variance portfolios that may hold only a few assets, and greedy rounding of their QP."""

from typing import NamedTuple

import highspy
import numpy as np
from scipy import sparse

import spinfall as sf

LEAST_WEIGHT, MOST_WEIGHT = 0.01, 0.4


class Portfolio(NamedTuple):
    """Minimise w · risks · w − returns · w, with weights that add up to 1."""

    risks: np.ndarray
    returns: np.ndarray
    most_held: int


def generate(seed: int, most_held: int, appetite: float, assets: int = 300) -> Portfolio:
    """Ten factors and each asset's own noise make the risks. The search was tuned on seed 0."""
    rng = np.random.default_rng([seed, most_held])
    loadings = rng.normal(0, 0.5, (assets, 10)) + np.eye(1, 10)
    risks = 100 * (loadings @ loadings.T + np.diag(rng.uniform(0.3, 2, assets)))
    returns = 100 * appetite * (loadings[:, 0] + rng.normal(0, 0.3, assets))
    return Portfolio(risks, returns, most_held)


def as_problem(portfolio: Portfolio) -> sf.Problem:
    """The weights come first, and then a bit for each asset that is held."""
    risks, returns, most_held = portfolio
    count = len(returns)
    each, ones, zeros = sparse.eye_array(count), np.ones((1, count)), np.zeros(count)
    rows = [[ones, None], [None, ones], [each, -MOST_WEIGHT * each], [-each, LEAST_WEIGHT * each]]
    return sf.Problem.from_matrices(
        np.append(-returns, zeros),
        sparse.block_array(rows, format="csr"),
        lower=np.append(1, np.full(2 * count + 1, -np.inf)),
        upper=np.concatenate([[1, most_held], zeros, zeros]),
        Q=sparse.block_diag([risks, 0 * each], format="csr"),
        integrality=np.repeat([0, 1], count),
    )


def greedy(portfolio: Portfolio) -> np.ndarray:
    """Solve the QP and drop the asset of least weight, until few enough are left."""
    count = len(portfolio.returns)
    held = np.flatnonzero(_best_weights(portfolio, np.arange(count), 0) > 1e-9)
    while len(held) > portfolio.most_held:
        held = np.delete(held, _best_weights(portfolio, held, 0).argmin())
    values = np.zeros(2 * count)
    values[held], values[count + held] = _best_weights(portfolio, held, LEAST_WEIGHT), 1
    return values


def _best_weights(portfolio: Portfolio, held: np.ndarray, least: float) -> np.ndarray:
    count, highs = len(held), highspy.Highs()
    highs.silent()
    highs.addVars(count, np.full(count, least), np.full(count, MOST_WEIGHT))
    highs.changeColsCost(count, np.arange(count), -portfolio.returns[held])
    highs.addRow(1, 1, count, np.arange(count), np.ones(count))
    hessian = sparse.csc_array(np.tril(2 * portfolio.risks[np.ix_(held, held)]))
    triangular = int(highspy.HessianFormat.kTriangular)
    highs.passHessian(count, hessian.nnz, triangular, hessian.indptr, hessian.indices, hessian.data)
    highs.run()
    return np.array(highs.getSolution().col_value)
