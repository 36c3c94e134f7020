import mpmath
import numba
import numpy as np
import pytest
import randomgen
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import snapfit
from snapfit._engine.sampling import _stack
from snapfit._header.kinds import WIDTH
from snapfit._header.source_structs import LAYERS
from snapfit._kernels.maths.random import philox, xoroshiro
from snapfit._kernels.simd.lanes import lane, words

SAMPLERS = ["original", "fast"]
CASES = [("original", shape) for shape in (0.05, 0.3, 0.999, 1, 2, 17.5, 4000)]
CASES += [("fast", shape) for shape in (1e-3, 0.02, 0.5, 1, 2, 17.5, 4000, 1e6, 1e9)]
every_case = pytest.mark.parametrize(("sampler", "shape"), CASES)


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


@numba.njit
def _xoroshiro(first, second, out):
    state = words(first), words(second)
    for index in range(len(out)):
        word, state = xoroshiro(state)
        out[index] = lane(word, 5)
    return out


@given(st.integers(1, 2**64 - 1), st.integers(0, 2**64 - 1))
def test_xoroshiro_matches_randomgen(first, second):
    theirs, state = randomgen.Xoroshiro128(plusplus=True), np.array([first, second], np.uint64)
    theirs.state = theirs.state | {"s": state}
    ours = _xoroshiro(*state.view(np.int64), np.empty(9, np.int64))
    assert_array_equal(ours.view(np.uint64), theirs.random_raw(9))


def _uniforms(sampler, shape, size, seed=1):
    """The true cdf of each draw. A gamma of a tiny shape underflows, so a root of it is drawn."""
    delta = 1000.0 if shape < 0.05 else 1.0
    params = {"mu": shape, "sigma": 1 / shape, "delta": delta}
    x = snapfit.sample("generalized_gamma", params, size, seed=seed, sampler=sampler)
    if shape >= 1e6:  # where SciPy's tails err, and Wilson and Hilferty's are within 1e-8
        return special.ndtr((np.cbrt(x / shape) - 1 + 1 / (9 * shape)) * np.sqrt(9 * shape))
    log_z = delta * np.log(x)
    first_term = np.exp(shape * np.minimum(log_z, -40) - special.gammaln(shape + 1))
    return np.where(log_z < -40, first_term, special.gammainc(shape, np.exp(log_z)))


@every_case
def test_draws_are_gamma_in_the_body_and_both_tails(sampler, shape):
    u = _uniforms(sampler, shape, (20_000, 100)).ravel()
    assert stats.kstest(u, "uniform").pvalue > 1e-3
    tail = np.array([0, 1e-5, 1e-4, 1e-3, 1e-2])
    edges = np.concatenate([tail, np.linspace(0.02, 0.98, 97), 1 - tail[::-1]])
    assert stats.chisquare(np.histogram(u, edges)[0], np.diff(edges) * len(u)).pvalue > 1e-3


@pytest.mark.parametrize("shape", [1e-3, 0.02, 0.5, 2, 4000, 1e9])
def test_the_far_tails_of_the_fast_sampler(shape):
    """Down to one in ten million, all of it beyond the rectangles."""
    tail, count = np.array([1e-7, 1e-6, 1e-5, 1e-4, 1e-3]), 10**8
    delta = 1000.0 if shape < 0.05 else 1.0
    if shape >= 1e6:
        normal = np.concatenate([special.ndtri(tail), -special.ndtri(tail[::-1])])
        edges = shape * (1 - 1 / (9 * shape) + normal / np.sqrt(9 * shape)) ** 3
    else:
        lower = special.gammaincinv(shape, tail) ** (1 / delta)
        if shape < 0.05:  # where the first term of the series is all of it
            lower = (tail * special.gamma(shape + 1)) ** (1 / (shape * delta))
        edges = np.concatenate([lower, special.gammainccinv(shape, tail[::-1]) ** (1 / delta)])
    params, found = {"mu": shape, "sigma": 1 / shape, "delta": delta}, 0
    for seed in range(50):
        x = snapfit.sample("generalized_gamma", params, (20_000, 100), seed=seed, sampler="fast")
        found += np.bincount(np.searchsorted(edges, x[(x < edges[4]) | (x > edges[5])]), None, 11)
    expected = np.diff(np.concatenate([[0], tail, 1 - tail[::-1], [1]])) * count
    assert np.all(np.delete(abs(found - expected) / np.sqrt(expected), 5) < 4)


@every_case
def test_draws_are_independent_along_and_across_replicates(sampler, shape):
    def twelfths(n, seed):
        return (_uniforms(sampler, shape, (4000, n), seed)[:, :128] * 12).astype(int).clip(0, 11)

    cells = twelfths(128, 2)
    pairs = [
        (cells[:, ::2], cells[:, 1::2]), (cells[:, 1:-1:2], cells[:, 2::2]),
        (cells[:, :32], cells[:, 32:64]), (cells[:, :64], cells[:, 64:]),
        (cells[::2], cells[1::2]), (cells[:-16:32], cells[16::32]),
        (cells[:-1:2, 1:], cells[1::2, :-1]), (cells[:-1:2, 64:], cells[1::2, :64]),
        (cells, twelfths(128, 3)), (cells, twelfths(129, 2)),
    ]  # fmt: skip
    for first, second in pairs:
        counts = np.bincount((12 * first + second).ravel(), minlength=144)
        assert stats.chisquare(counts).pvalue > 1e-4


@pytest.mark.parametrize("sampler", SAMPLERS)
@pytest.mark.parametrize("n", [1, 15, 129, 257, 2049, 70_001])
@pytest.mark.parametrize("shape", [0.5, 2])
def test_a_replicate_does_not_depend_on_how_many_are_drawn(n, shape, sampler):
    def drawn(size):
        return snapfit.sample("gamma", {"shape": shape, "scale": 1}, size, seed=5, sampler=sampler)

    many = drawn((35, n))
    assert_array_equal(drawn((3, n)), many[:3])
    assert_array_equal(drawn(n), many[0])
    assert_array_equal(drawn((5, 7, n)).reshape(35, n), many)


PINNED = {
    ("original", 0.3): [0.4515342001628, 4.305829960763e-18, 11.47191926793, 0.3002062042525],
    ("original", 2): [1.735575556733, 0.004663516296643, 18.16027940509, 2.002192070715],
    ("original", 500): [500.8446542714, 406.9978914384, 612.6018354181, 499.994299673],
    ("fast", 0.3): [0.4763001935621, 4.722527250429e-19, 9.07601193085, 0.3014251911952],
    ("fast", 2): [2.552309299524, 0.001551319740157, 14.94398166039, 2.001709581434],
    ("fast", 500): [509.0549155941, 403.0322602522, 618.8877886492, 499.9886050849],
}


@pytest.mark.parametrize(("sampler", "shape"), PINNED)
def test_the_draws_stay_as_they_are(sampler, shape):
    """The first, the least, the greatest and the mean. The tolerance allows for no FMA."""
    x = snapfit.sample("gamma", {"shape": shape, "scale": 1}, (500, 300), seed=1, sampler=sampler)
    assert_allclose([x[0, 0], x.min(), x.max(), x.mean()], PINNED[sampler, shape], rtol=1e-11)


@pytest.mark.parametrize("shape", [1e-3, 0.05, 1, 2, 300, 1e9])
@mpmath.workdps(40)
def test_the_ziggurat_against_mpmath(shape):
    numbers = _stack((shape,)).view(np.float64)[0]
    right, width = numbers[: 2 * LAYERS].reshape(LAYERS, 2).T
    heights, areas = numbers[2 * LAYERS : 4 * LAYERS].reshape(2, LAYERS)
    milestones, scalars = np.split(numbers[4 * LAYERS :], [LAYERS // WIDTH])
    count, decays = scalars.view(np.int64)[0], scalars[2:4]
    assert np.all(np.diff(areas) >= 0) and np.array_equal(milestones, areas[WIDTH - 1 :: WIDTH])
    mu, left = mpmath.mpf(shape), right - width
    peak = float(mpmath.exp(mu * mpmath.log(mu) - mu - mpmath.loggamma(mu)))
    assert 1015 < count < LAYERS and np.all(heights[count:] == 1) and not width[count:].any()

    for side, decay in zip((left, right), decays, strict=True):  # corners on the curve
        curve = [float(mpmath.exp(-mu * (mpmath.expm1(y) - y))) for y in side[:count]]
        assert_allclose(heights[:count], curve, rtol=1e-12)
        assert decay == pytest.approx(float(1 / abs(mu * mpmath.expm1(side[0]))), rel=1e-11)
    thickness = np.diff(heights, prepend=0)
    assert_allclose(peak * (thickness * width)[:count], 1 / LAYERS, rtol=1e-11)
    beside = np.concatenate([[decays.sum()], -np.diff(width)])
    assert_allclose(areas, np.cumsum(beside * thickness), rtol=1e-10)
