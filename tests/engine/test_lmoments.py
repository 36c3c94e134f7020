"""L-moments and either skew, against SciPy's sample L-moments and quadrature."""

import pickle
import warnings

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, optimize, stats

import snapfit
from snapfit import Fit, FitError, FitWarning, Status, fit, sample
from tests.support import ROOT, assert_same_fit, gammas

SCIPY = {
    "gamma": stats.gamma, "weibull": stats.weibull_min, "frechet": stats.invweibull,
    "lognormal": stats.lognorm, "log_logistic": stats.fisk, "exponential": stats.expon,
}  # fmt: skip
EITHER = ["gamma", "lognormal", "log_logistic"]
SPEI = {"method": "lmoments", "location": True, "skew": "either"}
quiet = pytest.mark.filterwarnings("ignore::snapfit.FitWarning")


def _frozen(family, params):
    shapes = [params["shape"]] if "shape" in params else []
    return SCIPY[family](*shapes, loc=params.get("loc", 0), scale=params["scale"])


def _by_quadrature(frozen):
    """The first three L-moments, as integrals of the quantile over its normal score."""
    z = np.linspace(-36, 36, 14401)
    x = np.where(z < 0, frozen.ppf(stats.norm.cdf(z)), frozen.isf(stats.norm.sf(z)))
    u = 2 * stats.norm.cdf(z) - 1
    return [integrate.trapezoid(x * p * stats.norm.pdf(z), z) for p in (1, u, 1.5 * u * u - 0.5)]


@settings(max_examples=250)
@given(
    st.sampled_from(list(SCIPY)), st.floats(0.1, 0.8), st.sampled_from([5, 40, 256, 257, 5000]),
    st.sampled_from([None, "known", "free"]), st.sampled_from([None, "shape", "scale"]),
    st.integers(0, 99), st.sampled_from([1e-80, 1.0, 1e120]),
)  # fmt: skip
def test_a_fit_has_the_lmoments_of_its_sample(family, spread, n, location, known, seed, unit):
    shape = {"gamma": 0.2 / spread**3, "lognormal": 2 * spread, "weibull": 0.4 / spread}
    truth = {
        "shape": shape.get(family, 1 / spread),
        "scale": 3 * unit,
        "loc": 5.0 * unit * bool(location),
    }
    truth = {k: v for k, v in truth.items() if k != "shape" or family != "exponential"}
    x = _frozen(family, truth).rvs(n, random_state=seed)
    fixed = {k: truth[k] for k in (known, "loc" * (location == "known")) if k in truth}
    found = fit(
        x, family, method="lmoments", fixed=fixed, location=location == "free", on_error="ignore"
    )
    assert found.ok or n < 256 or known == "scale" or x.min() == truth["loc"]
    assume(found.ok and (family not in ("frechet", "log_logistic") or found.params["shape"] > 1.1))
    in_units = {k: v if k == "shape" else v / unit for k, v in found.params.items()}
    frozen, free = _frozen(family, in_units), len(found.params) - len(fixed)
    matched = [1] if (family, known, free) == ("weibull", "scale", 1) else range(free)
    ours, theirs = (
        _by_quadrature(frozen),
        stats.lmoment(x / unit, [1, 2, 3], standardize=False),
    )
    for order in matched:
        assert ours[order] == pytest.approx(theirs[order], rel=1e-10, abs=1e-10 * theirs[1])
    assert found.loglik == pytest.approx(frozen.logpdf(x / unit).sum() - n * np.log(unit), rel=1e-9)


@quiet
@pytest.mark.parametrize("family", EITHER)
def test_every_cell_of_a_grid_has_a_fit_and_negating_it_negates_the_scores(family):
    x = stats.pearson3.rvs(np.linspace(-2, 2, 2001), size=(40, 2001), random_state=1)
    x[20:, ::100] = -x[:20, ::100]
    x[:, 0], x[:, 1] = np.arange(40), 1e9 + np.arange(40)
    found, mirrored = fit(x, family, **SPEI), fit(-x, family, **SPEI)
    assert found.ok.all() and set(found.params["sign"]) == {-1, 1}
    assert_allclose(mirrored.normal_score(-x), -found.normal_score(x), atol=3e-6)
    l1, l2 = stats.lmoment(x[:, ::100], [1, 2], standardize=False)
    limit = stats.logistic(l1, l2) if family == "log_logistic" else stats.norm(l1, l2 * np.pi**0.5)
    symmetric = found[::100]
    assert_allclose(symmetric.cdf(x[:, ::100]), limit.cdf(x[:, ::100]), atol=1e-6)
    assert_allclose(found[1].cdf(x[:, 1]), found[0].cdf(x[:, 0]), atol=1e-6)
    assert_allclose(symmetric.ppf(0.01), limit.ppf(0.01), rtol=1e-5)
    assert_allclose(symmetric.std(), limit.std(), rtol=1e-5)
    for order in (1, 2, 3, 4):
        assert_allclose(symmetric.moment(order), limit.moment(order), rtol=1e-5, atol=1e-4)


def test_the_parameters_map_to_scipys_pearson3():
    x = stats.pearson3.rvs([-1.2, 0.8], 10, 3, size=(60, 2), random_state=1)
    frozen = fit(x, "gamma", **SPEI).to_scipy()
    for cell in range(2):
        one = stats.pearson3(
            frozen.args[0][cell], frozen.kwds["loc"][cell], frozen.kwds["scale"][cell]
        )
        kernels = [lambda u: 1, lambda u: 2 * u - 1, lambda u: 6 * u * (u - 1) + 1]
        ours = [integrate.quad(lambda u, k=k, d=one: d.ppf(u) * k(u), 0, 1)[0] for k in kernels]
        assert_allclose(ours, stats.lmoment(x[:, cell], [1, 2, 3], standardize=False), rtol=1e-7)


@quiet
@pytest.mark.parametrize("family", EITHER)
@pytest.mark.parametrize("method", ["lmoments", "ml"])
def test_every_function_is_about_x(family, method):
    y = (
        5
        + sample(
            family, {"shape": 0.5 if family == "lognormal" else 6, "scale": 2}, (3, 150), seed=1
        ).T
    )
    signs, options = np.array([-1, 1, -1]), {"method": method, "location": True}
    of_x, of_y = fit(signs * y, family, skew="either", **options), fit(y, family, **options)
    assert list(of_x.params) == ["shape", "scale", "loc", "sign"] and of_x.ok.all()
    assert_allclose(
        list(of_x.params.values()),
        [of_y.params["shape"], of_y.params["scale"], signs * of_y.params["loc"], signs],
        rtol=1e-7,
    )
    at = np.vstack([y[:9], np.full(3, -50.0), np.full(3, 900.0), np.full(3, np.inf)])
    pairs = {
        "pdf": "pdf",
        "logpdf": "logpdf",
        "cdf": "sf",
        "sf": "cdf",
        "logcdf": "logsf",
        "logsf": "logcdf",
    }
    stored, inside = of_x.to_xarray(), signs * np.quantile(y, [0.1, 0.5, 1.0], axis=0)
    for found in (
        of_x,
        pickle.loads(pickle.dumps(of_x)),
        Fit.from_xarray(stored),
        Fit.from_params(family, of_x.params),
    ):
        for name, mirror in pairs.items():
            wanted = np.where(signs > 0, getattr(of_y, name)(at), getattr(of_y, mirror)(at))
            assert_allclose(getattr(found, name)(signs * at), wanted, rtol=1e-5)
        q = np.array([[0.0], [1e-30], [0.3], [1.0]])
        assert_allclose(found.ppf(q), np.where(signs > 0, of_y.ppf(q), -of_y.isf(q)), rtol=1e-5)
        assert_allclose(found.isf(q), np.where(signs > 0, of_y.isf(q), -of_y.ppf(q)), rtol=1e-5)
        assert_allclose(found.hazard(inside), found.pdf(inside) / found.sf(inside))
        assert_allclose([found.moment(3), found.var()], [signs * of_y.moment(3), of_y.var()], 1e-5)
        assert_allclose(found.rvs(seed=1), signs * of_y.rvs(seed=1), rtol=1e-6)
    assert stored.attrs["family"] not in (*snapfit.FAMILIES, *snapfit.EXTRA_FAMILIES)
    assert_allclose([of_x.loglik, of_x.aic], [of_y.loglik, of_y.aic], rtol=1e-10)
    assert_allclose(of_x.goodness_of_fit(signs * y)[:2], of_y.goodness_of_fit(y)[:2], rtol=1e-6)
    assert of_x[0].cdf(-9.0) == pytest.approx(of_y[0].sf(9.0))
    curve = of_x[0].plot(-y[:, 0]).axes[1].lines[1].get_xydata()
    assert_allclose(curve[:, 1], of_x[0].cdf(curve[:, 0]))
    assert curve[[0, -1], 0] == pytest.approx([-y[:, 0].max(), -y[:, 0].min()])
    positive = fit(y, family, skew="either", **options)
    ours, theirs = (e.conf_int(method="bootstrap", resamples=99, seed=1) for e in (of_x, positive))
    assert_allclose(ours["loc"], np.sort(signs * np.array(theirs["loc"]), axis=0), rtol=1e-4)
    assert_array_equal(ours["sign"], [signs, signs])


@pytest.mark.parametrize("method", ["wald", "profile"])
def test_the_intervals_of_ml_are_mirrored(method):
    y, weights = 5 + gammas(200) + gammas(200, 1), np.arange(200) % 3
    options = {"location": True, "keep_data": True, "weights": weights}
    of_x, of_y = fit(-y, "gamma", skew="either", **options), fit(y, "gamma", **options)
    how = {"method": method}
    ours, theirs = of_x.conf_int(**how), of_y.conf_int(**how)
    assert ours["sign"] == (-1, -1) and of_x.stderr["sign"] == 0
    assert_allclose([ours["shape"], ours["loc"]], [theirs["shape"], -np.flip(theirs["loc"])], 1e-5)
    assert_allclose(of_x.cov[:3, :3], of_y.cov * np.outer([1, 1, -1], [1, 1, -1]), rtol=1e-6)
    assert_allclose(of_x.ppf_interval(0.1, **how), -np.flip(of_y.ppf_interval(0.9, **how)), 1e-5)
    low, high = of_x.ppf_interval(0.1, side="lower", **how)
    assert (low, high) == pytest.approx((-of_y.ppf_interval(0.9, side="upper", **how)[1], np.inf))
    close = 1e-5 if method == "profile" else 0.1  # Wald's is on a scale that has no symmetry
    assert_allclose(of_x.sf_interval(-12, **how), 1 - np.flip(of_y.sf_interval(12, **how)), close)
    assert of_x.plot(-y, weights=weights).axes[0].get_xlabel() == "−x"


@pytest.mark.parametrize("seed", range(4))
def test_a_profile_interval_takes_in_both_skews(seed):
    x = stats.pearson3.rvs(0.2 * (-1) ** seed, size=80, random_state=seed)
    found = fit(x, "gamma", location=True, skew="either", keep_data=True)

    def deviance(q, quantile):
        def loss(p):
            frozen = stats.pearson3(p[0], scale=np.exp(p[1]))
            return -frozen.logpdf(x - quantile + frozen.ppf(q)).sum()

        starts = ([skew, 0.3] for skew in (-0.3, 0.3))
        with warnings.catch_warnings(action="ignore"):
            best = min(
                optimize.minimize(loss, e, method="Nelder-Mead", tol=1e-7).fun for e in starts
            )
        return 2 * (found.loglik + best)

    assert found.conf_int(method="profile", names="loc")["loc"] == (-np.inf, np.inf)
    for q in (0.01, 0.99):
        for end in found.ppf_interval(q, method="profile"):
            assert deviance(q, end) == pytest.approx(stats.chi2.ppf(0.95, 1), abs=2e-3)


@pytest.mark.parametrize("n", [30, 700])
def test_gaps_groups_zeros_labels_and_dask(n):
    x, options = gammas((n, 19)), {"method": "lmoments", "on_error": "ignore"}
    x[::7, 1], x[::5, 2], x[0, 3], x[:, 4], x[1:, 5] = np.nan, 0.0, -1.0, 2.0, np.nan
    statuses = [0, Status.MISSING, Status.OUTSIDE_SUPPORT, Status.OUTSIDE_SUPPORT, Status.CONSTANT]
    assert_array_equal(fit(x, "gamma", **options).status[:5], statuses)
    options |= {"nan_policy": "omit", "zeros": "mass"}
    whole = fit(x, "gamma", **options)
    assert whole.status[5] == Status.TOO_FEW and whole.p_zero[2] == np.mean(x[:, 2] == 0)
    for cell in (0, 1, 2, 18):
        alone = fit(x[x[:, cell] > 0, cell], "gamma", method="lmoments")
        assert_same_fit(whole[cell], alone)
    assert whole.loglik[2] == pytest.approx(whole[2].logpdf(x[:, 2]).sum())
    for other in (
        np.ma.masked_invalid(x), pd.DataFrame(x).astype("Float64"), np.asfortranarray(x),
        xr.DataArray(x).chunk(dim_0=9), da.from_array(x, (11, 4)),
    ):  # fmt: skip
        assert_same_fit(fit(other, "gamma", **options).compute(), whole)
    groups = np.minimum(np.arange(n) // 5, 3)
    for data in (x, da.from_array(x, (11, 4))):
        grouped = fit(data, "gamma", groups=groups, **options).compute()
        for group in range(4):
            assert_same_fit(grouped[group], fit(x[groups == group], "gamma", **options))


def test_either_skew_with_labels_and_dask():
    x = gammas((200, 4)) + gammas((200, 4), 1)
    grid = xr.DataArray(x * [1, -1, -1, 1], {"site": list("abcd")}, ("time", "site"))
    for method in ("ml", "lmoments"):
        options = SPEI | {"method": method}
        plain = fit(grid.values, "gamma", **options)
        assert_array_equal(
            fit(grid.to_pandas(), "gamma", **options).to_pandas()["sign"], [1, -1, -1, 1]
        )
        lazy = fit(grid.chunk(time=50, site=2), "gamma", dim="time", **options)
        found = Fit.from_xarray(lazy.to_xarray()).cdf(grid[:, ::-1], keep_labels=True)
        assert_allclose(found, plain.cdf(grid.values)[:, ::-1], atol=1e-9)


@pytest.mark.parametrize("n", [25, 300])
def test_a_study_sets_it_beside_ml(n):
    truth = {"shape": 2, "scale": 3}
    for family in ("weibull", "gamma"):
        sim = snapfit.simulate(
            family, truth, n, 50, methods=["ml", "lmoments"], level=0.9, keep=True, seed=1,
            estimate=["shape"] * (family == "weibull"), sampler="fast",
        )  # fmt: skip
        x = sample(family, truth, (50, n), seed=1, sampler="fast")
        for method in ("ml", "lmoments"):
            assert_same_fit(sim.fit(n, method), fit(x, family, axis=1, method=method), 1e-9)


X = gammas(30)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fit(X, "gamma", method="lmoments", weights=X), "takes no weights"),
        (lambda: fit(X, "gamma", method="lmoments", window=9), "takes no window"),
        (lambda: fit(X, "gamma", method="lmoments", censored=X > 4), "censored or truncated"),
        (lambda: fit(X, "gamma", method="lmoments", prior=snapfit.Prior(2, 1, 2, 1)), "no prior"),
        (lambda: fit(X, "gamma", method="lmoments", fixed={"sigma": 1}), "cannot fix sigma"),
        (lambda: fit(X, "dagum", method="lmoments"), "serves gamma, "),
        (lambda: snapfit.Accumulator("gamma").update(X).fit("lmoments"), "a stream does not keep"),
        (lambda: fit(X, "gamma", method="lmoments").stderr, "only bootstrap"),
        (lambda: fit(X, "gamma", method="lmoments").ppf_interval(0.5), "only bootstrap"),
        (lambda: fit(X, "gamma", method="lmoments").conf_int(method="profile"), "only bootstrap"),
        (lambda: fit(X, "gamma", skew="either"), "pass location=True"),
        (lambda: fit(X, "weibull", location=True, skew="either"), "serves the gamma"),
        (lambda: fit(X, "gamma", location=True, skew="either", censored=X > 4), "complete data"),
        (lambda: fit(X, "gamma", skew="negative"), "skew must be"),
        (lambda: fit(-X, "lognormal", **SPEI).to_scipy(), "skewed to the left"),
        (lambda: Fit.from_params("gamma", {"shape": 1, "scale": 1, "sign": 1}), "needs a loc"),
        (
            lambda: Fit.from_params("gamma", {"shape": 1, "scale": 1, "loc": 0, "sign": 0.2}),
            "1 or -1",
        ),
        (lambda: Fit.from_xarray(fit(-X, "gamma", **SPEI).to_xarray().drop_vars("sign")), "lacks"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize(
    ("x", "family", "message"),
    [
        (-X, "gamma", "L-skewness is below .* pass skew='either'"),
        (-(X**2), "weibull", "L-skewness is below .* with skew='either'"),
        (np.arange(9.0), "frechet", "L-skewness is below"),
        ([1, 1, 1, 1, 7], "lognormal", "no distribution of the family"),
    ],
)
def test_lmoments_that_a_family_cannot_have(x, family, message):
    with pytest.raises(FitError, match=f"NO_SOLUTION.*{message}") as caught:
        fit(x, family, method="lmoments", location=True)
    assert "-x" not in str(caught.value)


def test_a_value_beyond_the_end_is_warned_of():
    found = fit(-X, "gamma", **SPEI)
    with pytest.warns(FitWarning, match="1 of 3 normal scores are infinite"):
        assert found.normal_score([-3.0, 50.0, np.inf])[1] == np.inf


def test_a_stored_fit_with_a_sign_opens():
    stored = pickle.loads((ROOT / "tests" / "data" / "format-4-sign.pickle").read_bytes())
    for method, old in stored.items():
        assert_same_fit(old, fit(-np.sqrt(X), "lognormal", **SPEI | {"method": method}), 1e-7)
