import math
import pickle
from dataclasses import astuple

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import snapfit
from snapfit import Family, Status, compiled, fit
from tests.oracles.families import Distribution, mp
from tests.support import PAPER_PRIOR, B, assert_same_fit, gammas, run_python, ye_chen

PRIOR = astuple(PAPER_PRIOR)


@numba.njit(parallel=True)
def _rows(generator, x):
    out = np.empty((3, 3, len(x)))
    for row in numba.prange(len(x)):
        first, second = compiled.closed_form(generator, x[row]), compiled.ml(generator, x[row])
        third = compiled.map(generator, x[row], PRIOR)
        for method, each in enumerate((first, second, third)):
            out[method, 0, row], out[method, 1, row] = each.mu, each.sigma
            out[method, 2, row] = each.status
    return out


@pytest.mark.parametrize("n", [1, 30, 65, 5000])
@pytest.mark.parametrize(
    ("family", "fixed"), [("inverse_gamma", {}), ("log_generalized_gamma", {"delta": 0.5})]
)
def test_a_users_prange_loop_gives_the_answers_of_fit(family, fixed, n):
    x = gammas((20, n))
    x[1, 0], x[2, -1], x[3] = np.nan, 0, 2.5
    found = _rows(snapfit.FAMILIES[family].generator(**fixed), x)
    for (mu, sigma, status), method in zip(found, ("closed_form", "ml", "map"), strict=True):
        prior = PAPER_PRIOR if method == "map" else None
        expected = fit(
            x, family, fixed=fixed, method=method, prior=prior, axis=1, on_error="ignore"
        )
        assert_array_equal(status, expected.status)
        assert_allclose([mu, sigma], [expected.mu, expected.sigma], rtol=1e-11)


def test_known_quantities_and_bad_arguments():
    power = compiled.Power(1.0)
    assert compiled.ml(power, B, rate=0.5).mu == pytest.approx(
        stats.gamma.fit(B, floc=0, fscale=2)[0], rel=1e-4
    )
    assert compiled.ml(power, B, rate=-1.0).status == Status.NO_SOLUTION
    assert compiled.ml(power, B[:0], rate=0.5).status == Status.TOO_FEW
    omitted = compiled.ml(power, np.float32([1, np.nan, 0, 0, 2])[::-1][::3], mu=2.0, omit_nan=True)
    assert (omitted.sigma, omitted.n) == (pytest.approx(0.5), 1)


@pytest.mark.parametrize(
    "generator",
    [
        compiled.Power(0.0),
        compiled.ExpPower(scale=-1.0),
        compiled.ExpPower(lead=-3.0),
        compiled.ExpDifference(rate=-1.0),
    ],
)
def test_an_invalid_generator_has_no_solution(generator):
    assert compiled.ml(generator, B).status == Status.NO_SOLUTION


def test_the_estimators_allocate_nothing():
    code = """
        import numba, numpy as np
        from numba.core.runtime import rtsys
        from snapfit import compiled
        @numba.njit
        def repeat(x, times):
            total = 0.0
            for _ in range(times):
                total += compiled.closed_form(compiled.Power(1.0), x).mu
            return total
        x, counts = np.arange(1.0, 500.0), []
        for times in (1, 1, 1000):
            repeat(x, times)
            counts.append(rtsys.get_allocation_stats().alloc)
        print(counts[1] - counts[0], counts[2] - counts[1])
    """
    once, often = run_python(code, NUMBA_NRT_STATS=1).split()
    assert once == often


@pytest.fixture(scope="module")
def steep():
    return Family.from_generator(
        "steep",
        lambda x: math.expm1(20 * x),
        lambda x: 20 * math.exp(20 * x),
        lambda x: 400 * math.exp(20 * x),
    )


def test_a_generator_that_needs_the_other_root(steep):
    x = snapfit.sample(steep, {"mu": 8, "sigma": 0.1}, 200_000, seed=1)
    assert stats.kstest(np.expm1(20 * x), stats.gamma(8, scale=1 / 0.8).cdf).pvalue > 1e-3
    assert 1 + snapfit.sample_means(x, steep).x2 < 0
    assert fit(x, steep, method="closed_form", prior=PAPER_PRIOR).mu == pytest.approx(8, rel=0.05)
    oracle = Distribution("gamma", {"shape": 8, "scale": 1})
    oracle.t = lambda x: mp.expm1(20 * x)
    result = fit(x[:50], steep, method="closed_form", prior=PAPER_PRIOR)
    assert_allclose(
        [result.mu, result.sigma], np.array(oracle.closed_form(x[:50], PRIOR), float), rtol=1e-9
    )


def test_a_users_family_runs_everywhere(steep):
    sim = snapfit.simulate(steep, {"mu": 8, "sigma": 0.1}, 30, 50, seed=1, keep=True)
    x = snapfit.sample(steep, {"mu": 8, "sigma": 0.1}, (50, 30), seed=1)
    result = fit(x, steep, axis=1)
    assert_same_fit(sim.fit(30), result)
    assert_allclose(result.cdf(result.ppf(0.3)), 0.3)
    assert compiled.ml(steep.generator(), x[0]).mu == pytest.approx(result.mu[0])
    code = (
        f"import pickle, snapfit; f = pickle.loads({pickle.dumps(result[0])}); print(f.cdf(0.12))"
    )
    assert float(run_python(code)) == pytest.approx(result[0].cdf(0.12))


def test_a_decreasing_generator_with_an_inverse():
    family = Family.from_generator(
        "mine", lambda x: 1 / x, lambda x: -1 / x**2, lambda x: 2 / x**3, inverse=lambda t: 1 / t
    )
    ours, theirs = fit(B, family), stats.invgamma(*stats.invgamma.fit(B, floc=0))
    assert_allclose([ours.cdf(2), ours.ppf(0.1)], [theirs.cdf(2), theirs.ppf(0.1)], rtol=1e-3)


@pytest.mark.parametrize(
    ("functions", "error", "message"),
    [
        (
            (lambda x: (x - 1) ** 2 + x / 9, lambda x: 2 * x - 17 / 9, lambda x: 2.0),
            ValueError,
            "monotone",
        ),
        ((lambda x: x**2, lambda x: x, lambda x: 2.0), ValueError, "dt is not the derivative"),
        ((lambda x: x**2, lambda x: 2 * x, lambda x: 1.0), ValueError, "d2t is not the derivative"),
        ((math.log, lambda x: 1 / x, lambda x: -1 / x**2), ValueError, "must be positive"),
        ((math.exp, math.exp, math.exp), ValueError, "levels off at 1"),
        ((lambda x: stats.norm.cdf(x), math.exp, math.exp), TypeError, "cannot be compiled"),
    ],
)
def test_a_bad_generator_is_refused_when_declared(functions, error, message):
    with pytest.raises(error, match=message):
        Family.from_generator("bad", *functions)


@pytest.mark.parametrize("n", [0, 1, 2, 15, 16, 17, 120, 4096, 4097])
@pytest.mark.parametrize("family", ["gamma", "nakagami", "inverse_gamma"])
def test_one_sample_of_any_size_and_any_values(family, n):
    x = gammas((8, n))
    if n:
        x[1, 0], x[2, -1], x[3], x[4, 0], x[5, -1], x[6] = (
            1e200,
            1e-310,
            2.5,
            -1,
            np.inf,
            x[6] + 1e7,
        )
    generator, expected = (
        snapfit.FAMILIES[family].generator(),
        fit(x, family, axis=1, on_error="ignore"),
    )
    found = np.transpose([compiled.closed_form(generator, row) for row in x])
    assert_array_equal(found[2], expected.status)
    assert_allclose(found[:2], [expected.mu, expected.sigma], rtol=1e-7)


@numba.njit(parallel=True)
def _weibulls(x):
    out = np.empty((4, len(x)))
    for row in numba.prange(len(x)):
        found = compiled.weibull(x[row], omit_nan=row == 1)
        out[0, row], out[1, row], out[2, row], out[3, row] = found
    return out


@pytest.mark.parametrize("n", [1, 15, 5000])
def test_the_weibull(n):
    x = gammas((6, n))
    x[1, 0], x[2, -1], x[3], x[4, 0] = np.nan, 0, 2.5, np.nan
    shape, scale, status, count = _weibulls(x)
    expected = fit(x, "weibull", axis=1, nan_policy="omit", on_error="ignore")
    usable = np.arange(6) != 4
    assert_array_equal(status, np.where(usable, expected.status, Status.MISSING))
    assert_array_equal(count, expected.n)
    assert_allclose([shape, scale], np.where(usable, list(expected.params.values()), np.nan), 1e-10)


@numba.njit
def _functions(generator, mu, sigma, value):
    at = (generator, mu, sigma, value)
    return compiled.logpdf(*at), compiled.cdf(*at), compiled.sf(*at), compiled.ppf(*at)


@pytest.mark.parametrize(
    ("family", "params"),
    [
        ("gamma", {"shape": 0.3, "scale": 2}),
        ("nakagami", {"m": 40, "omega": 0.5}),
        ("frechet", {"shape": 3, "scale": 0.4}),
        ("dagum", {"c": 3, "k": 2, "scale": 0.4}),
    ],
)
def test_the_distribution_functions(family, params):
    given = snapfit.Fit.from_params(family, params)
    names, theirs = given.family.generator_parameters, given.to_scipy()
    generator = given.family.generator(**{name: params[name] for name in names})
    for value in (-1.0, 0.2, 0.7, 1.0, 30.0, np.nan):
        with np.errstate(all="ignore"):
            expected = [each(value) for each in (theirs.logpdf, theirs.cdf, theirs.sf, theirs.ppf)]
        assert_allclose(_functions(generator, given.mu, given.sigma, value), expected, rtol=1e-9)
    for mu, sigma in ((-1.0, 1.0), (1.0, 0.0), (np.nan, 1.0)):
        assert np.isnan([_functions(generator, mu, sigma, value) for value in (0.0, 0.5)]).all()


@numba.njit(parallel=True)
def _draws(stream, generator, mu, sigma, out):
    for replicate in numba.prange(len(out)):
        compiled.draw(stream, replicate, generator, mu, sigma, out[replicate])
    return out


@pytest.mark.parametrize("n", [1, 15, 33, 5001])
@pytest.mark.parametrize("mu", [0.3, 2.0])
def test_the_draws_are_those_of_sample(mu, n):
    expected = snapfit.sample("nakagami", {"mu": mu, "sigma": 3}, (40, n), seed=5)
    stream, power = compiled.stream(5, n), compiled.Power(2.0)
    assert_array_equal(_draws(stream, power, mu, 3.0, np.empty((40, n))), expected)
    assert np.isnan(_draws(stream, power, mu, 3.0, np.zeros((2, n + 1)))).all()
    assert np.isnan(_draws(stream, power, -mu, 3.0, np.zeros((2, n)))).all()


@pytest.mark.parametrize("key", [np.s_[:7, :7], np.s_[::2, ::-1], np.s_[:], np.s_[None, :3]])
def test_a_compiled_estimator_takes_all_of_a_window(key):
    window = gammas((12, 12))[key]
    found = compiled.closed_form(compiled.Power(1.0), window)
    assert found.n == window.size and found.mu == pytest.approx(ye_chen(window.ravel()))


@pytest.mark.parametrize("size", [40, 100])
@pytest.mark.parametrize(
    "views",
    [
        lambda b: (b.ravel(), b.ravel()[::-1]), lambda b: (b, b.T), lambda b: (b, b),
        lambda b: (b.ravel()[:-1], b.ravel()[1:]), lambda b: (b.ravel()[1:], b.ravel()[:-1]),
    ],
    ids=["reversed", "transposed", "itself", "ahead", "behind"],
)  # fmt: skip
def test_out_may_overlap_value(views, size):
    value, out = views(gammas((size, size)))
    expected = stats.gamma.cdf(value, 2, scale=1.5)
    assert_allclose(compiled.cdf(compiled.Power(1.0), 2.0, 1 / 3, value, out=out), expected)


def test_without_the_compiler_the_error_says_so():
    code = """
    import numpy as np, pytest
    from snapfit import compiled
    with pytest.raises(RuntimeError) as caught:
        compiled.ml(compiled.Power(1.0), np.ones(3))
    print(caught.value)
    """
    assert "unset NUMBA_DISABLE_JIT" in run_python(code, NUMBA_DISABLE_JIT=1)
