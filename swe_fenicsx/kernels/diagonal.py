"""Diagonal operators on batches, by diagonal.c. A diagonal is an array with one entry per row."""

from ctypes import c_size_t
from functools import partial

import numpy as np

from swe_fenicsx.arrays import Array
from swe_fenicsx.kernels.sources import library
from swe_fenicsx.system.native import address

_library = partial(library, "diagonal.c")


def _sizes(diagonal: Array, *batches: Array) -> tuple[c_size_t, c_size_t]:
    shape = len(diagonal), batches[0].shape[1]
    for batch in batches:
        if batch.shape != shape:
            raise ValueError(f"expected a batch of the shape {shape}, got {batch.shape}")
    return c_size_t(shape[0]), c_size_t(shape[1])


def turn(table: Array, u: Array, v: Array, g: Array | None) -> tuple[Array, Array]:
    """U⁺ and V̄ of `schemes.rotation.Rotation`. The columns of `table` are λ, a and b."""
    new_u, new_v = np.empty(u.shape), np.empty(u.shape)
    sizes, force = (_sizes(table, u, v), None) if g is None else (_sizes(table, u, v, g), address(g))
    _library().turn(*sizes, address(table), address(u), address(v), force, address(new_u), address(new_v))
    return new_u, new_v


def combine(g: Array, x: Array, h: Array, y: Array) -> Array:
    """g x + h y"""
    out = np.empty(x.shape)
    _library().combine(*_sizes(g, x, y), address(g), address(x), address(h), address(y), address(out))
    return out


def squares(weights: Array, x: Array) -> Array:
    """Σ weights x², per sample."""
    out, x = np.empty(x.shape[1]), np.ascontiguousarray(x)
    _library().squares(*_sizes(weights, x), address(weights), address(x), address(out))
    return out


def subtract(weights: Array, x: Array, y: Array, out: Array) -> Array:
    """Sets `out` to x − y, and returns its `squares`."""
    sums = np.empty(x.shape[1])
    _library().subtract(*_sizes(weights, x, y, out), *map(address, (weights, x, y, out, sums)))
    return sums


def kick(factors: Array, v: Array, noise: Array, force: Array | None) -> tuple[Array, Array]:
    """decay·(v − pull·force) + spread·noise − pull·force, where `factors` are decay, spread and pull.

    It also returns ½ Σ v² per sample, in three rows: after the first pull, before the second, and at the end.
    """
    out, kinetic = np.empty(v.shape), np.empty((3, v.shape[1]))
    sizes, pulled = (_sizes(v, v, noise), None) if force is None else (_sizes(v, v, noise, force), address(force))
    _library().kick(*sizes, address(factors), address(v), address(noise), pulled, address(out), address(kinetic))
    return out, kinetic
