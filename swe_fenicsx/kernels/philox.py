"""Normals that are a function of the seed, the stream, the sample, the draw and the place, by philox.c."""

import hashlib
from ctypes import CDLL, c_size_t, c_uint32
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from swe_fenicsx.arrays import Array, Indices
from swe_fenicsx.kernels.sources import library
from swe_fenicsx.kernels.steering import Steering
from swe_fenicsx.system.native import address


def kernels() -> CDLL:
    return library("registers.c", "vectors.c", "philox.c", "philox_fill.c")


@dataclass(frozen=True)
class Counter:
    """Where some samples' normals begin. It stands for the numbers, so that a kernel can make them as it needs them."""

    generator: NDArray[np.uint32]
    """The two words of the key, and the stream."""
    draw: int
    samples: NDArray[np.uint32]
    steering: Steering | None = None

    @classmethod
    def of(cls, seed: int, stream: int, draw: int, samples: Indices) -> "Counter":
        """The key is the seed, or a hash of one that has over 64 bits."""
        if seed >> 64:
            seed = int.from_bytes(hashlib.blake2b(str(seed).encode(), digest_size=8).digest(), "little")
        return cls(np.array([seed & 0xFFFFFFFF, seed >> 32, stream], np.uint32), draw, samples.astype(np.uint32))

    def normals(self, draws: int, rows: int) -> Array:
        """(draws × rows × samples)"""
        out = np.empty((draws, rows, len(self.samples)))
        sizes = map(c_size_t, out.shape)
        kernels().fill(address(self.generator), c_uint32(self.draw), *sizes, address(self.samples), address(out))
        if self.steering:
            self.steering.apply(out)
        return out

    def part(self, skipped: int, columns: Indices) -> "Counter":
        """For some of the samples, and from a later draw on."""
        steering = self.steering and self.steering.part(skipped, columns)
        return Counter(self.generator, self.draw + skipped, self.samples[columns], steering)
