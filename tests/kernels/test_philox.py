"""Philox4x32-10, and the normals that are made from it."""

import ctypes

import numpy as np
import pytest
from scipy import stats

from swe_fenicsx.kernels.philox import Counter, kernels
from swe_fenicsx.noise.normals import CountedNormals
from swe_fenicsx.system.native import address


def words(counter, key):
    lanes = 2 * ctypes.c_int.in_dll(kernels(), "pack_lanes").value
    counters = np.repeat(np.array(counter, np.uint32)[:, None], lanes, axis=1)
    kernels().words_of(address(np.array(key, np.uint32)), address(counters))
    assert (counters == counters[:, :1]).all()
    return counters[:, 0].tolist()


@pytest.mark.parametrize(
    ("counter", "key", "answer"),
    [
        ([0] * 4, [0] * 2, [0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8]),
        ([2**32 - 1] * 4, [2**32 - 1] * 2, [0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD]),
        (
            [0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344],
            [0xA4093822, 0x299F31D0],
            [0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1],
        ),
    ],
)
def test_the_known_answers_of_random123(counter, key, answer):
    assert words(counter, key) == answer


def test_a_normal_is_box_and_mullers_of_its_counter():
    seed, stream, draw, sample = 5 << 32 | 7, 3, 11, 2
    normals = Counter.of(seed, stream, draw, np.array([sample])).normals(1, 400).ravel()
    a, b = np.array([words([k, draw, sample, stream], [7, 5]) for k in range(100)]).reshape(-1, 2).T
    radius = np.sqrt(-2 * np.log(((a >> 1) + ((b & 255) + 0.5) / 256) / 2**31))
    angle = np.pi / 2 * (((b << 1) % 2**32).astype(np.uint32).view(np.int32) >> 8 | 1) / 2**23
    expected = radius * [np.sin(angle), np.cos(angle) * np.where(b >> 31, -1, 1)]
    np.testing.assert_allclose(normals, expected.T.ravel(), atol=3e-6)


def test_they_are_the_same_whether_a_register_holds_samples_or_places():
    batch = Counter.of(1, 0, 0, np.arange(19)).normals(3, 301)
    for sample in (0, 9, 18):
        assert (Counter.of(1, 0, 1, np.array([sample])).normals(2, 77)[..., 0] == batch[1:, :77, sample]).all()


def test_their_state_is_the_number_of_draws():
    whole, restarted = CountedNormals(1, np.arange(3)), CountedNormals(1, np.arange(3))
    first, second = whole.draw("noise", 5), whole.draw("noise", 5)
    restarted.state = {"noise": np.array(1)}
    assert (restarted.draw("noise", 5) == second).all()
    others = whole.draw("equation.thermal", 5), CountedNormals(1, np.arange(3), 1).draw("noise", 5)
    assert not any(np.isin(first, other).any() for other in (second, *others))
    assert not np.isin(first, CountedNormals(1 + 2**64, np.arange(3)).draw("noise", 5)).any()


def test_the_tails_are_normal():
    edges, counts = np.array([0, 1e-3, 0.1, 0.5, 1, 2, 3, 4, 4.5, 5, np.inf]), 0
    for draw in range(0, 640, 16):
        z = Counter.of(1, 0, draw, np.arange(64)).normals(16, 1024)
        counts = counts - np.diff([np.count_nonzero(np.abs(z) >= edge) for edge in edges])
    shares = -2 * np.diff(stats.norm.sf(edges))
    assert stats.chisquare(counts, counts.sum() * shares).pvalue > 1e-3
    assert stats.chisquare(counts, -2 * counts.sum() * np.diff(stats.norm.sf(edges / 1.002))).pvalue < 1e-3


@pytest.mark.parametrize("power", [1, 2])
def test_neighbours_in_place_draw_sample_and_seed_are_independent(power):
    z = np.array([Counter.of(seed, 0, 0, np.arange(32)).normals(32, 128) for seed in range(8)]) ** power
    z = (z - z.mean()) / z.std()
    products = [z * np.roll(z, lag, axis) for axis in range(4) for lag in (1, 2, 3)]
    assert np.abs(np.mean(products, axis=(1, 2, 3, 4))).max() < 4 / np.sqrt(z.size)
    assert abs(np.mean(z * (z / 100 + np.roll(z, 1, 2)))) > 4 / np.sqrt(z.size)
