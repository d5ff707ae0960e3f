import numpy as np
import pytest

from spinfall._kernels import vector as v
from spinfall._kernels.jit import inline, kernel
from spinfall._kernels.lanes import lane_view, lane_zeros, to_lanes


@inline
def _formula(x, y):
    total = v.splat(x, 1) - x * y + 2.0 / (1 + abs(y))
    total += v.where((x < y) & (x > -1), v.sqrt(abs(x)), 3.0)
    return total - v.minimum(x, 0.5) * v.maximum(-y, x) + v.copysign(2, y) + v.floor(x)


@kernel
def _apply(a, b, flat, out):
    for i in range(len(out)):
        v.prefetch(a, i)
        v.store(out, i, _formula(v.load(a, i), v.load(b, i)) + v.window(flat, i, a))
    return v.bits(v.load(a, 0) > 0), v.lane(v.load(b, 1), 0)


@pytest.mark.parametrize(("width", "precision"), [(16, np.float32), (1, np.float64)])
def test_vector_operations_equal_numpy(width, precision):
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(2, 9, width)).astype(precision)
    flat = rng.normal(size=9 + width).astype(precision)
    out = lane_zeros(9, width, precision)
    signs, first = _apply(to_lanes(x, precision), to_lanes(y, precision), flat, out)
    expected = 1 - x * y + 2 / (1 + abs(y)) + np.where((x < y) & (x > -1), np.sqrt(abs(x)), 3)
    expected += np.copysign(2, y) + np.floor(x) - np.minimum(x, 0.5) * np.maximum(-y, x)
    expected += [flat[i : i + width] for i in range(9)]
    np.testing.assert_allclose(lane_view(out), expected, atol=1e-5)
    assert signs == sum(1 << k for k in range(width) if x[0, k] > 0)
    assert first == y[1, 0]
    assert out.ctypes.data % 64 == 0
