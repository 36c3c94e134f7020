import numba
import numpy as np
import pytest
import randomgen
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import special, stats

import snapfit
from snapfit._kernels.maths.random import philox
from snapfit._kernels.simd.lanes import lane, words

SHAPES = [0.05, 0.3, 0.999, 1, 2, 17.5, 4000]


@numba.njit
def _philox(low, high, key):
    first, second = philox(words(low), words(high), key)
    return lane(first, 5), lane(second, 5)


@given(st.integers(0, 2**128 - 1), st.integers(0, 2**64 - 1))
def test_philox_matches_randomgen(counter, key):
    # randomgen steps its counter before each block.
    theirs = randomgen.Philox(
        counter=(counter - 1) % 2**128, key=key, number=4, width=32
    ).random_raw(4)
    arguments = np.array([counter % 2**64, counter >> 64, key], np.uint64).view(np.int64)
    assert_array_equal(np.array(_philox(*arguments), np.int64).view(np.uint32), theirs)


def _uniforms(shape, size, seed=1):
    return special.gammainc(
        shape, snapfit.sample("gamma", {"shape": shape, "scale": 1}, size, seed=seed)
    )


@pytest.mark.parametrize("shape", SHAPES)
def test_draws_are_gamma_in_the_body_and_both_tails(shape):
    u = _uniforms(shape, (20_000, 100)).ravel()
    assert stats.kstest(u, "uniform").pvalue > 1e-3
    tail = np.array([0, 1e-5, 1e-4, 1e-3, 1e-2])
    edges = np.concatenate([tail, np.linspace(0.02, 0.98, 97), 1 - tail[::-1]])
    assert stats.chisquare(np.histogram(u, edges)[0], np.diff(edges) * len(u)).pvalue > 1e-3


@pytest.mark.parametrize("shape", SHAPES)
def test_draws_are_independent_along_and_across_replicates(shape):
    cells = (_uniforms(shape, (8000, 64), seed=2) * 12).astype(int).clip(0, 11)
    pairs = [
        (cells[:, ::2], cells[:, 1::2]),
        (cells[:, 1:-1:2], cells[:, 2::2]),
        (cells[:, :32], cells[:, 32:]),
    ]
    pairs += [
        (cells[::2], cells[1::2]),
        (cells[:-16:32], cells[16::32]),
        (cells[:-1:2, 1:], cells[1::2, :-1]),
    ]
    pairs += [(cells, (_uniforms(shape, (8000, 64), seed=3) * 12).astype(int).clip(0, 11))]
    pairs += [(cells, (_uniforms(shape, (8000, 65), seed=2)[:, :64] * 12).astype(int).clip(0, 11))]
    for first, second in pairs:
        assert (
            stats.chisquare(np.bincount((12 * first + second).ravel(), minlength=144)).pvalue > 1e-4
        )


@pytest.mark.parametrize("n", [1, 15, 129, 257, 2049, 70_001])
@pytest.mark.parametrize("shape", [0.5, 2])
def test_a_replicate_does_not_depend_on_how_many_are_drawn(n, shape):
    params = {"shape": shape, "scale": 1}
    many = snapfit.sample("gamma", params, (35, n), seed=5)
    assert_array_equal(snapfit.sample("gamma", params, (3, n), seed=5), many[:3])
    assert_array_equal(snapfit.sample("gamma", params, n, seed=5), many[0])
    assert_array_equal(snapfit.sample("gamma", params, (5, 7, n), seed=5).reshape(35, n), many)
