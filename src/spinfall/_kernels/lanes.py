"""Arrays whose elements are whole vectors, one lane for each replica.

An element is a record that holds `width` floats. The width and precision are therefore part of
the array's Numba type, and one kernel source serves every width. Kernels read and write
elements with `spinfall._kernels.vector`.
"""

import functools
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

LaneArray: TypeAlias = NDArray[np.void]

_CACHE_LINE = 64


def aligned_zeros(count: int, dtype: DTypeLike) -> NDArray[Any]:
    """Return `count` zeros that start on a cache line."""
    size = count * np.dtype(dtype).itemsize
    raw = np.zeros(size + _CACHE_LINE, np.uint8)
    start = -raw.ctypes.data % _CACHE_LINE
    return raw[start : start + size].view(dtype)


def lane_zeros(count: int, width: int = 16, precision: DTypeLike = np.float32) -> LaneArray:
    """Return `count` vectors of `width` zeros. `width` is a power of two."""
    return aligned_zeros(count, _element(width, np.dtype(precision)))


@functools.cache
def _element(width: int, precision: np.dtype[Any]) -> np.dtype[np.void]:
    """Numba recognises a record type by identity; a new one costs a slow look-up and is kept."""
    return np.dtype([("lanes", precision, (width,))])


def lane_view(array: LaneArray) -> NDArray[Any]:
    """Return a writable (count, width) view of the numbers in `array`."""
    return array["lanes"]


def to_lanes(values: ArrayLike, precision: DTypeLike = np.float32) -> LaneArray:
    """Copy a (count, width) array into lanes."""
    values = np.asarray(values)
    array = lane_zeros(values.shape[0], values.shape[1], precision)
    lane_view(array)[:] = values
    return array
