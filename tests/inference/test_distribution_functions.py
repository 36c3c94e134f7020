"""The ten distribution functions, far into both tails and at every shape."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import snapfit
from benchmarks.populations import typical
from snapfit import FAMILIES, Fit
from snapfit._kernels.maths import gamma, normal
from snapfit._kernels.runtime.debugging import run_on_arrays
from tests.oracles.families import Distribution, gamma_tail, mp

PROBABILITIES = np.array([1e-300, 1e-150, 1e-40, 1e-12, 1e-5, 2e-3, 0.01, 0.1, 0.3, 0.4999])
SHAPES = [1e-3, 0.01, 0.1, 0.399, 0.4, 0.7, 1, 2.5, 8, 11.99, 12, 30, 300, 1e4, 1e6, 1e10, 1e15]


def standard_gamma(shape, **options):
    return Fit.from_params("gamma", {"shape": shape, "scale": 1}, **options)


@pytest.mark.parametrize("upper", [False, True])
@pytest.mark.parametrize("shape", SHAPES)
def test_the_smaller_tail_and_its_inverse(shape, upper):
    law, tolerance = standard_gamma(shape), 1e-12 * (1 + shape**0.5)
    x = (law.isf if upper else law.ppf)(PROBABILITIES)
    held = x > 1e-305
    for q in PROBABILITIES[~held]:  # the quantile is below the least double
        assert (gamma_tail(shape, 1e-305, upper) > q) != upper
    for q, at, tail in zip(
        PROBABILITIES[held], x[held], (law.sf if upper else law.cdf)(x[held]), strict=True
    ):
        exact = gamma_tail(shape, at, upper)
        assert abs(tail / exact - 1) < tolerance
        elasticity = mp.exp(shape * mp.log(at) - at - mp.loggamma(shape)) / exact
        assert abs(q / exact - 1) / elasticity < min(tolerance, 2e-12)


def test_the_lower_tail_of_a_huge_shape():
    law = snapfit.fit([1.0], "gamma", fixed={"shape": 1e10, "scale": 1})
    assert law.cdf(1e10 - 4.6e5) == pytest.approx(2.112e-6, abs=1e-9)


def test_the_normal_quantile_and_mills_ratio():
    tails = np.concatenate([np.geomspace(1e-307, 0.4, 400), np.linspace(0.01, 0.49, 200)])
    found = run_on_arrays(normal.normal_quantile, tails, np.log(tails))
    assert_allclose(found, -special.ndtri(tails), rtol=2e-15)
    logs = -np.geomspace(700, 1e300, 200)
    assert_allclose(
        run_on_arrays(normal.normal_quantile, 0.0, logs), -special.ndtri_exp(logs), 1e-12
    )
    w = np.concatenate([np.linspace(0, 40, 200), np.geomspace(40, 1e6, 20)])
    exact = [float(mp.ncdf(-each) / mp.npdf(each)) for each in w]
    assert_allclose(run_on_arrays(normal.mills_ratio, w), exact, rtol=2e-14)


def test_log_gamma_near_one():
    a = np.concatenate([np.geomspace(1e-20, 1, 50), np.linspace(0.1, 12, 200)])
    exact = np.array([float(mp.loggamma(1 + mp.mpf(each))) for each in a])
    error = abs(run_on_arrays(gamma.log_gamma_1p, a) - exact)
    assert (error < 3 * np.spacing(np.maximum(a, exact))).all()


@pytest.mark.parametrize("family", FAMILIES)
def test_logs_hazard_and_scores_match_mpmath(family):
    law, truth = Fit.from_params(family, typical(family)), Distribution(family, typical(family))
    for x in (*law.ppf([1e-30, 0.01, 0.5]), *law.isf([1e-30, 0.01])):
        cdf, sf = truth.tail(x, False), truth.tail(x, True)
        score = mp.findroot(lambda w: mp.log(mp.ncdf(w) / min(cdf, sf)), -1)  # noqa: B023
        expected = [
            mp.log(cdf),
            mp.log(sf),
            mp.exp(truth.logpdf(x)) / sf,
            score * mp.sign(sf - cdf),
        ]
        found = [law.logcdf(x), law.logsf(x), law.hazard(x), law.normal_score(x)]
        assert_allclose(found, np.array(expected, float), rtol=1e-11, atol=1e-14 * (cdf > 0.4 < sf))


@pytest.mark.parametrize("shape", [0.01, 1, 3.5, 500])
@pytest.mark.parametrize("x", [3e3, 1e8, 1e200])
def test_what_stays_finite_where_sf_underflows(shape, x):
    law, sf = standard_gamma(shape), gamma_tail(shape, x, True)
    assert law.sf(x) == 0 and law.logsf(x) == pytest.approx(float(mp.log(sf)), rel=1e-13)
    with mp.workdps(250):
        hazard = mp.exp((shape - 1) * mp.log(x) - x - mp.loggamma(shape)) / gamma_tail(
            shape, x, True
        )
    assert law.hazard(x) == pytest.approx(float(hazard), rel=1e-12)
    assert law.normal_score(x) == pytest.approx(-special.ndtri_exp(float(mp.log(sf))), rel=1e-12)


def test_far_tails_of_other_families():
    weibull = Fit.from_params("weibull", {"shape": 4, "scale": 1})
    assert_allclose(weibull.hazard([1e3, 1e90]), [4e9, 4e270], rtol=1e-12)
    assert_allclose(weibull.logsf([1e3, 1e-30]), [-1e12, -1e-120], rtol=1e-12)
    assert weibull.logcdf(1e-200) == pytest.approx(-800 * np.log(10))
    assert weibull.normal_score(1e90) == pytest.approx(2**0.5 * 1e180)
    frechet = Fit.from_params("frechet", {"shape": 4, "scale": 1})
    assert_allclose([frechet.hazard(1e100), frechet.logcdf(1e-3)], [4e-100, -1e12], rtol=1e-12)
    assert standard_gamma(2).hazard(1e-200) == pytest.approx(1e-200, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("family", "params", "expected"),
    [
        ("frechet", {"shape": 0.005, "scale": 1}, 0),
        ("inverse_gamma", {"shape": 0.01, "scale": 1e-305}, 0),
        ("weibull", {"shape": 1, "scale": 4}, 0.25),
        ("weibull", {"shape": 0.999, "scale": 4}, np.inf),
        ("nakagami", {"m": 0.5, "omega": 1}, (2 / np.pi) ** 0.5),
        ("gompertz", {"alpha": 0.3, "delta": 2}, 0.6),
        ("dagum", {"c": 4, "k": 0.25, "scale": 2}, 0.5),
        ("dagum", {"c": 4, "k": 0.2, "scale": 2}, np.inf),
        ("flexible_weibull", {"a": 1, "b": 1, "c": 1e-305}, 0),
    ],
)
def test_the_density_at_zero_is_its_limit(family, params, expected):
    law = Fit.from_params(family, params)
    assert_allclose([law.pdf(0), law.hazard(0)], expected, rtol=1e-11)


@pytest.mark.parametrize("family", ["gamma", "inverse_gamma", "weibull", "dagum"])
def test_the_ends_of_the_range_and_a_failed_sample(family):
    params = {name: [value, np.nan] for name, value in typical(family).items()}
    law, x, inf = (
        Fit.from_params(family, params),
        np.array([[-np.inf], [-1], [np.inf], [np.nan]]),
        np.inf,
    )
    expected = {
        "pdf": [0, 0, 0], "logpdf": [-inf] * 3, "cdf": [0, 0, 1], "logcdf": [-inf, -inf, 0],
        "sf": [1, 1, 0], "logsf": [0, 0, -inf], "hazard": [0, 0, np.nan],
        "normal_score": [-inf, -inf, inf],
    }  # fmt: skip
    for name, values in expected.items():
        assert_array_equal(getattr(law, name)(x).T, [[*values, np.nan], [np.nan] * 4], name)
    assert np.isnan(law.ppf([[0], [0.5], [1]])[:, 1]).all()


def test_the_mass_at_zero():
    law, theirs = standard_gamma(2.0, p_zero=0.2), stats.gamma(2)
    x = np.array([-1, 0, 0.5, 3, 60])
    cdf, sf = np.where(x < 0, 0, 0.2 + 0.8 * theirs.cdf(x)), np.where(x < 0, 1, 0.8 * theirs.sf(x))
    pdf = np.where(x == 0, 0.2, 0.8 * theirs.pdf(x))
    scores = np.where(cdf < 0.5, stats.norm.ppf(cdf), stats.norm.isf(sf))
    for name, values in zip(
        ("cdf", "sf", "pdf", "hazard", "normal_score"),
        (cdf, sf, pdf, pdf / sf, scores),
        strict=True,
    ):
        assert_allclose(getattr(law, name)(x), values, rtol=1e-13, err_msg=name)
    assert_allclose(np.exp([law.logcdf(x), law.logsf(x)]), [cdf, sf], rtol=1e-13)
    assert law.logsf(1000) == pytest.approx(np.log(0.8 * 1001) - 1000, rel=1e-14)
    assert_allclose(law.normal_score(x, "center"), np.where(x == 0, stats.norm.ppf(0.1), scores))
    assert_allclose(law.ppf([0, 0.1, 0.2, 0.6, 1]), [0, 0, 0, theirs.median(), np.inf])
    assert_allclose(
        law.isf([1, 0.9, 0.8, 0.4, 8e-100]), [0, 0, 0, theirs.median(), theirs.isf(1e-99)]
    )
    with pytest.raises(ValueError, match="at_zero"):
        law.normal_score(0, "centre")


@given(st.floats(-3, 12), st.lists(st.floats(-200, -0.31), min_size=1, max_size=40), st.booleans())
def test_a_tail_inverts_its_quantile_whatever_its_neighbours(log_shape, logs, upper):
    shapes, q = 10 ** np.roll(np.linspace(log_shape, -3, len(logs)), 1), 10 ** np.array(logs)
    law, names = standard_gamma(shapes), ("isf", "sf") if upper else ("ppf", "cdf")
    x = getattr(law, names[0])(q)
    back = getattr(law, names[1])(x)
    assert (abs(back / q - 1) < 4e-12 * (1 + shapes**0.5))[x > 1e-300].all() and (x >= 0).all()
    assert getattr(law[0], names[0])(q[0]) == x[0] and getattr(law[0], names[1])(x[0]) == back[0]


def _layouts(x):
    yield from (x, np.asfortranarray(x), x[::-1].copy()[::-1], np.repeat(x, 2, -1)[..., ::2])
    yield from (x.astype(">f8"), x.astype("f4"), x.astype("i2"))


@pytest.mark.parametrize(
    ("batch", "shape"),
    [
        ((), (70_001,)), ((3,), (5000, 3)), ((37,), (300, 37)), ((600,), (41, 600)),
        ((5, 1, 20), (2, 5, 33, 20)), ((700, 1), (700, 9)), ((40, 1), (40, 1031)),
        ((300,), (20, 1)), ((4, 300), ()), ((9,), (0, 9)), ((0,), (4, 1)),
    ],
)  # fmt: skip
def test_any_layout_of_the_argument_and_of_the_fit(batch, shape):
    random = np.random.default_rng(1)
    shapes, x = random.uniform(0.2, 20, batch), random.integers(1, 25, shape).astype(float)
    expected = special.gammainc(shapes, x)
    for argument in _layouts(x) if shape else [x]:
        assert_allclose(standard_gamma(shapes).cdf(argument), expected, rtol=1e-12, strict=True)
    masked = np.ma.array(x, mask=x > 20)
    assert_allclose(standard_gamma(shapes).cdf(masked), np.where(x > 20, np.nan, expected), 1e-12)
    data = np.asfortranarray(random.gamma(2, size=(6, *batch)))
    turned = snapfit.fit(data, "weibull")
    assert_allclose(turned.sf(x / 9), turned.to_scipy().sf(x / 9), rtol=1e-10, atol=1e-250)


def test_a_nan_from_a_mask_is_missing_in_a_later_fit():
    scores = standard_gamma(2).cdf(np.ma.array([1.0, 2, 3, 4], mask=[0, 0, 0, 1]))
    assert snapfit.fit(scores, "gamma", on_error="ignore").status == snapfit.Status.MISSING


def test_a_result_too_large_for_memory_is_refused():
    with pytest.raises(MemoryError, match="part of the batch"):
        standard_gamma(np.ones(10**6)).cdf(np.ones((10**7, 1)))
