"""What users stored with a release opens in every later one."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import snapfit
from snapfit import _storage, fit
from tests.support import PAPER_PRIOR, ROOT, B, assert_same_fit

GRID = np.array([[*B, 0], [*B[::-1] ** 2, np.nan], [1, 2, 3, -4, 5, 6]])


def examples():
    """What format-1.pickle holds."""
    gaps = {"zeros": "mass", "nan_policy": "omit", "on_error": "ignore"}
    return {
        "one": fit(B, "gamma", bias_correction=True),
        "batch": fit(
            GRID, "nakagami", axis=1, prior=PAPER_PRIOR, weights=[1, 2, 1, 1, 1, 3], **gaps
        ),
        "groups": fit(GRID.ravel(), "weibull", groups=list("abc") * 6, **gaps),
        "censored": fit(B, "gompertz", censored=B == 3.4),
        "fixed": fit(B, "burr_xii", fixed={"scale": 2}),
        "stream": snapfit.Accumulator("weibull", fixed={"shape": 2}, zeros="mass").update(
            [0, *B[:3]]
        ),
        "simulation": snapfit.simulate("gamma", {"mu": 2, "sigma": 1}, 9, 5, seed=1, keep=True),
        "constants": (PAPER_PRIOR, snapfit.FAMILIES["dagum"], snapfit.Status.TOO_FEW),
    }


def later_examples():
    """What format-2.pickle holds."""
    lives = [103, 105, 106, 107, 108, 109, 110, 112, 114, 118]
    return {
        "intervals": fit(B, "generalized_gamma", fixed={"delta": 2}, upper=1.5 * B),
        "truncated": fit(B, "weibull", truncated=(0.5, None), censored=B == 3.4),
        "location": fit(lives, "weibull", location=True),
        "known location": fit(B, "log_logistic", fixed={"loc": -1}),
        "lognormal": fit(lives, "lognormal", window=5),
        "given": snapfit.Fit.from_params("gamma", {"shape": [2, 5], "scale": 3}, groups=["a", "b"]),
        "study": snapfit.simulate("gamma", {"shape": [2, 3], "scale": 1}, 9, 5, level=0.9, seed=1),
    }


def heavy_examples():
    """What format-3.pickle holds."""
    fleet = {"censored": [0, 0, 0, 1], "weights": [1, 1, 1, 1e9]}
    return {
        "fleet": fit([200, 500, 800, 1000], "lognormal", **fleet),
        "log-logistic": fit([200, 500, 800, 1000], "log_logistic", **fleet),
        "exponential": fit([12, 13, 15, 19, 26], "exponential", location=True),
    }


def test_what_format_3_added_opens_whole():
    stored = pickle.loads((ROOT / "tests" / "data" / "format-3.pickle").read_bytes())
    for name, new in heavy_examples().items():
        assert_same_fit(stored[name], new, rtol=1e-6)
        assert_allclose(stored[name].loglik, new.loglik, rtol=1e-11)
        assert_allclose(stored[name].cov, new.cov, rtol=1e-4)


def kept_examples():
    """What format-3-kept.pickle holds."""
    x = np.array([[*B, *B**2], [*B**0.5, *B]])
    parts = fit(x, "weibull", axis=1, censored=x > 5, groups=list("ba") * 5, keep_data=True)
    windows = fit(x[0], "gamma", method="ml", window=6, keep_data=True)
    return {"groups": parts, "part": parts[:, 1], "windows": windows[-2:]}


def test_kept_data_open_whole():
    stored = pickle.loads((ROOT / "tests" / "data" / "format-3-kept.pickle").read_bytes())
    for name, new in kept_examples().items():
        ends = [each.ppf_interval(0.1, method="profile") for each in (stored[name], new)]
        assert_allclose(*ends, rtol=1e-5, equal_nan=False)


def labelled_examples():
    """What format-4.pickle holds. It has no pandas object, whose own pickles may not last."""
    x, groups = np.array([[*B, *B**2], [*B**0.5, *B]]), list("ba") * 5
    return {"part": fit(x, "gamma", axis=1, groups=groups)[:, 1:]}, x[1:], groups


def test_what_format_4_added_opens_whole():
    stored = pickle.loads((ROOT / "tests" / "data" / "format-4.pickle").read_bytes())
    fresh, x, groups = labelled_examples()
    assert_allclose(*(each["part"].cdf(x, groups=groups) for each in (stored, fresh)))


def test_what_format_2_added_opens_whole():
    stored = pickle.loads((ROOT / "tests" / "data" / "format-2.pickle").read_bytes())
    fresh = later_examples()
    for old, new in zip(stored.pop("study").records(), fresh["study"].records(), strict=True):
        uncounted = {key: new[key] for key in ("miss_above", "miss_below") if np.isnan(old[key])}
        assert old | uncounted == pytest.approx(new)
    for name, old in stored.items():
        assert_same_fit(old, fresh[name], rtol=1e-6)
        assert_allclose(old.ppf(0.3), fresh[name].ppf(0.3), rtol=1e-6)
        assert np.array_equal(old.groups, fresh[name].groups)
        if name != "given":
            assert_allclose(old.aic, fresh[name].aic, rtol=1e-9)
            assert_allclose(old.cov, fresh[name].cov, rtol=1e-3, atol=1e-12)


@pytest.fixture(scope="module")
def stored():
    return pickle.loads((ROOT / "tests" / "data" / "format-1.pickle").read_bytes())


@pytest.mark.parametrize("name", ["one", "batch", "groups", "censored", "fixed"])
def test_a_stored_fit_opens_whole(stored, name):
    old, new = stored[name], examples()[name]
    assert_same_fit(old, new, rtol=1e-6)
    assert (old.method, old.family) == (new.method, new.family) and np.array_equal(
        old.groups, new.groups
    )
    assert_allclose([old.aic, old.p_zero, old.cdf(2)], [new.aic, new.p_zero, new.cdf(2)], rtol=1e-6)
    assert_allclose(list(old.stderr.values()), list(new.stderr.values()), rtol=1e-4)


def test_a_stored_stream_goes_on(stored):
    result = stored["stream"].update(B[3:]).fit()
    assert_allclose([result.params["scale"], result.p_zero], [np.sqrt(np.mean(B**2)), 1 / 6])


def test_a_stored_simulation_opens_and_its_seed_still_gives_its_samples(stored):
    new = examples()
    assert stored["constants"] == new["constants"] and stored["simulation"].seed == 1
    assert stored["simulation"].records()[0] == pytest.approx(new["simulation"].records()[0])
    assert_same_fit(stored["simulation"].fit(9), new["simulation"].fit(9))


def test_a_later_format_is_refused_clearly():
    with pytest.raises(ValueError, match="upgrade"):
        _storage.restore(_storage.FORMAT + 1, "fit", {})


def test_a_stored_generator_opens():
    stored = b"csnapfit._kernels.generators\n%s\n(F2.0\ntR."
    for name in ("Power", "ExpPower", "LogPower", "ExpDifference"):
        generator = pickle.loads(stored % name.encode())
        assert type(generator) is getattr(snapfit.compiled, name) and generator.power == 2


def test_the_censored_fits_of_a_stored_checkpoint_keep_their_likelihood(tmp_path):
    def stopped(rng, params, size):
        x = params["scale"] * rng.weibull(params["shape"], size)
        return {"x": np.minimum(x, 1.0), "censored": x > 1}

    stored = (ROOT / "tests" / "data" / "format-1-censored.checkpoint").read_bytes()
    (tmp_path / "run").write_bytes(stored)
    study = ("weibull", {"shape": 2, "scale": 1}, 12, 6)
    options = {"estimate": ["shape"], "draw": stopped, "keep": True, "seed": 1}
    fresh = snapfit.simulate(*study, **options).fit(12)
    resumed = snapfit.simulate(*study, **options, checkpoint=tmp_path / "run").fit(12)
    assert_allclose(resumed.loglik, fresh.loglik, rtol=1e-10)
