"""Array types. A batch is a C-ordered array with one row per unknown and one column per sample."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

type Array = NDArray[np.float64]
type Complex = NDArray[np.complex128]
type Indices = NDArray[np.integer]
type Mask = NDArray[np.bool_]
type NamedArrays = dict[str, NDArray]
type Shapes = dict[str, tuple[int, ...]]
"""The shape of one sample's value, by the name of the observable."""
type Map = Callable[[Array], Array]
"""A linear map of batches."""


def identity_blocks(size: int, width: int) -> Iterator[Array]:
    """The columns of the identity, `width` at a time: for the matrix of a map that cannot take them all at once."""
    return (np.eye(size, min(width, size - at), -at) for at in range(0, size, width))


def unit_columns(size: int, places: Indices) -> Array:
    """Those columns of the identity."""
    return np.equal.outer(np.arange(size), places).astype(float)


def lowest_places(values: Array, count: int) -> Indices:
    """Of the lowest values, rising. Those that differ only by rounding keep their order, on any machine."""
    order = np.argsort(values, kind="stable")
    apart = np.diff(values[order], prepend=-np.inf) > 1e-9 * np.abs(values[order])
    return order[np.lexsort((order, np.cumsum(apart)))[:count]]


def accumulated(operation: np.ufunc, start: Array | float, values: Array) -> Array:
    """The running sums, or maxima, along the first axis, from `start` on."""
    if len(values) == 1:
        return np.asarray(operation(start, values))
    result = values.copy()
    result[0] = operation(start, values[0])
    return operation.accumulate(result, axis=0, out=result)


def evenly_spread(count: int, most: int) -> Indices:
    """Up to `most` of the places below `count`, with the first and the last."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(int))
