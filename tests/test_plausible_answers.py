"""Inputs on which a wrong answer would look like a right one, and messages that could mislead."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import snapfit
from snapfit import FitError, FitWarning, Status, compiled, fit
from tests.oracle import mp
from tests.support import B, assert_same_fit, gammas, ye_chen


@pytest.mark.parametrize("zeros", ["mass", "error"])
@pytest.mark.parametrize("wrap", [np.array, da.asarray])
def test_a_unit_censored_at_zero_is_left_out(zeros, wrap):
    x, censored = wrap([0, 0, 2, 3, 5, 8]), [1, 1, 0, 0, 1, 0]
    result = fit(x, "weibull", censored=censored, zeros=zeros).compute()
    assert (result.p_zero, result.n) == (0, 4) and result.sf(4) == pytest.approx(0.6144, abs=5e-5)


def test_a_failure_at_zero_still_counts():
    x, censored = [0, 0, 2, 3, 5, 8], [1, 0, 0, 0, 1, 0]
    assert fit(x, "weibull", censored=censored, zeros="mass").p_zero == 1 / 5
    with pytest.raises(FitError, match=r"x\[1\] is zero"):
        fit(x, "weibull", censored=censored)


def test_adding_a_family_does_not_reorder_two_that_fit_every_sample():
    x = snapfit.sample("weibull", {"shape": 2, "scale": 1}, (1000, 30), seed=1)

    def order(*families):
        fits = snapfit.compare(x, families, axis=1, on_error="ignore")
        return [each.family.name for each in fits if each.ok.all()]

    assert order("gamma", "weibull") == order("gamma", "weibull", "burr_xii")
    assert order("gamma", "weibull") == ["weibull", "gamma"]


@pytest.mark.parametrize("key", [np.s_[:7, :7], np.s_[::2, ::-1], np.s_[:], np.s_[None, :3]])
def test_a_compiled_estimator_takes_all_of_a_window(key):
    window = gammas((12, 12))[key]
    found = compiled.closed_form(compiled.Power(1.0), window)
    assert found.n == window.size and found.mu == pytest.approx(ye_chen(window.ravel()))


@pytest.mark.parametrize("member", ["stderr", "aic", "bic", "loglik"])
def test_inference_warns_that_weights_are_counts(member):
    counts = np.array([1, 2, 3, 2, 2])
    shares, whole = (fit(B, "gamma", weights=each) for each in (counts / 10, counts))
    assert shares.params == pytest.approx(whole.params) and getattr(whole, member)
    with pytest.warns(FitWarning, match="weights are counts"):
        getattr(shares, member)


def test_intervals_and_lazy_fits_warn_of_shares_too():
    shares = np.full(5, 0.2)
    with pytest.warns(FitWarning, match="weights are counts"):
        fit(B, "gamma", weights=shares).conf_int()
    with pytest.warns(FitWarning, match="weights are counts"):
        fit(da.from_array(B), "gamma", weights=shares).aic.compute()


@pytest.mark.parametrize("x", [B, B[:, None]])
@pytest.mark.parametrize("family", ["generalized_gamma", "generalized_inverse_gamma"])
def test_reading_a_parameter_that_no_double_holds_warns(family, x):
    result = fit(x, family, fixed={"delta": 0.01}, method="ml")
    assert 0.3 < result.cdf(2.2) < 0.7
    for read in (lambda: result.params, lambda: result.stderr, result.conf_int):
        with pytest.warns(FitWarning, match="scale is beyond the range"):
            read()


@pytest.mark.parametrize("family", ["weibull", "frechet"])
@pytest.mark.parametrize(
    ("far", "light", "heavy"),
    [(1e6, 1e-300, 1), (1e6, 1e-150, 1), (1e6, 1, 1e300), (1e9, 1e-250, 1e250), (1e3, 1e-40, 1)],
)
@pytest.mark.parametrize("repeats", [1, 900])
def test_a_far_value_of_tiny_weight(family, far, light, heavy, repeats):
    x, weights = np.array([0.98, 0.99, 1, 1.01, 1.02, far]), np.array([*[heavy] * 5, light])
    logs, w = [mp.log(each) for each in x], list(map(mp.mpf, weights))

    def score(k):
        tilted = [weight * mp.exp(k * y) for weight, y in zip(w, logs, strict=True)]
        return 1 / k + mp.fdot(w, logs) / mp.fsum(w) - mp.fdot(tilted, logs) / mp.fsum(tilted)

    shape = mp.findroot(score, (1, 100), solver="bisect", tol=1e-30, maxsteps=200)
    scale = (mp.fdot(w, [mp.exp(shape * y) for y in logs]) / mp.fsum(w)) ** (1 / shape)
    sign = 1 if family == "weibull" else -1
    found = fit(np.tile(x**sign, repeats), family, weights=np.tile(weights, repeats)).params
    assert_allclose([found["shape"], found["scale"] ** sign], [float(shape), float(scale)], 1e-9)


@pytest.mark.parametrize(
    ("name", "family"),
    [
        ("chi2", "chi_squared"), ("invgamma", "inverse_gamma"), ("weibull_min", "weibull"),
        ("invweibull", "frechet"), ("burr12", "burr_xii"),
    ],
)  # fmt: skip
def test_scipys_name_gives_scipys_parameters(name, family):
    x = stats.burr12(2, 3).ppf(np.linspace(0.02, 0.98, 50))
    result = fit(x, name)
    assert_same_fit(result, fit(x, family))
    params = result.params
    theirs = getattr(stats, name)(scale=params.pop("scale", 1), *params.values())  # noqa: B026
    assert result.cdf(1) == pytest.approx(theirs.cdf(1))


@pytest.mark.parametrize(
    ("name", "advice"),
    [
        ("burr_iii", "Burr III is 'dagum'$"),
        ("Burr", "XII in R, which is 'burr_xii', but Burr III in SciPy, which is 'dagum'"),
        ("gengamma", "'generalized_gamma'"),
        ("inverse gaussian", "no such family"),
    ],
)
def test_a_name_of_another_distribution_is_not_guessed_by_spelling(name, advice):
    with pytest.raises(ValueError, match=advice):
        fit(B, name)


@pytest.mark.parametrize("family", ["weibull", "rayleigh", "gompertz"])
@pytest.mark.parametrize("x", [B, np.full(5, 2.0)])
def test_a_sample_that_is_all_censored_has_no_failures(family, x):
    with pytest.raises(FitError, match="no failures"):
        fit(x, family, censored=np.ones(5, bool))


def test_a_lower_peak_is_not_denied():
    x = [1.1, 1.4, 2.4, 2.7, 3.8, 4.4, 5.6, 5.9, 6.8, 9.5, 12.6, 12.7]
    deltas = (0.8, 1, 1.2)
    heights = [-stats.gengamma.nnlf(stats.gengamma.fit(x, fc=c, floc=0), x) for c in deltas]
    assert heights[0] < heights[1] > heights[2]
    with pytest.raises(FitError, match="there is a lower peak") as caught:
        fit(x, "generalized_gamma")
    assert caught.value.status is Status.NO_SOLUTION


def test_a_peak_that_no_double_holds_is_not_denied():
    x = stats.gengamma(300, 0.1).ppf(np.linspace(0.001, 0.999, 999))
    assert fit(x, "generalized_gamma").ok
    with pytest.raises(FitError, match="no double can hold"):
        fit(x * 1e-320, "generalized_gamma")
