"""`keep_data` and `min_count`, in every container and for every kind of batch."""

import pickle

import dask
import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from snapfit import Fit, FitError, Status, fit
from tests.support import B, gammas, run_python

X = gammas((3, 24, 4))
RUNNING, UNITS = X > 4, np.arange(24) % 3 + 1.0
LABELS = {"site": list("abc"), "t": np.arange(24), "level": [10, 20, 30, 40]}


def kept(x, **options):
    return fit(x, "weibull", method="ml", keep_data=True, **options)


def ends(found, q=0.1):
    return np.array(found.ppf_interval(q, method="profile"))


def assert_close(got, expected):
    assert_allclose(got, expected, rtol=1e-6)


@pytest.fixture(scope="module")
def one_by_one():
    cells = [
        [ends(kept(X[i, :, j], censored=RUNNING[i, :, j], weights=UNITS)) for j in range(4)]
        for i in range(3)
    ]
    return np.moveaxis(cells, 2, 0)


def grid(container):
    if container.startswith("xarray"):
        x, units = xr.DataArray(X, LABELS), xr.DataArray(UNITS, {"t": LABELS["t"]})
        x = x.chunk(site=2, t=10) if "dask" in container else x
        return kept(x, dim="t", censored=(x > 4).transpose("t", ...), weights=units)
    x = {"c": X, "fortran": np.asfortranarray(X), "dask": da.from_array(X, (2, 10, 3))}[container]
    return kept(x, axis=1, censored=RUNNING, weights=UNITS[:, None])


CONTAINERS = ["c", "fortran", "dask", "xarray", "xarray and dask"]


@pytest.mark.parametrize("container", CONTAINERS)
def test_a_batch_has_the_ends_of_its_samples(container, one_by_one):
    found = grid(container)
    assert_close(ends(found), one_by_one)
    assert_close(ends(pickle.loads(pickle.dumps(found))), one_by_one)
    assert_close(ends(found.compute()), one_by_one)
    if "xarray" not in container:
        assert_close(ends(found, np.array([0.5, 0.1])[:, None, None])[:, 1], one_by_one)


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize(
    "key", [1, (2, 3), slice(None, None, -1), (slice(None), [3, 0, 0]), (..., 2)]
)
def test_a_part_carries_its_data(container, key, one_by_one):
    part = pickle.loads(pickle.dumps(grid(container)[key]))
    assert_close(ends(part), [each[key] for each in one_by_one])


@pytest.mark.parametrize("container", CONTAINERS[3:])
def test_a_labelled_argument_is_checked_against_the_fit(container, one_by_one):
    q = xr.DataArray(X, LABELS).isel(t=0, drop=True) * 0 + 0.1
    assert_close(ends(grid(container), q), one_by_one)
    with pytest.raises(ValueError, match="labelled unlike the fit"):
        ends(grid(container), q[::-1])


def test_a_table_goes_by_its_columns(one_by_one):
    frame = pd.DataFrame(X[0], columns=list("wxyz"))
    found = kept(frame, censored=frame > 4, weights=pd.Series(UNITS))
    assert_close(ends(found), one_by_one[:, 0])
    assert_close(
        ends(found, pd.Series([0.1, 0.5, 0.5, 0.5], list("zwxy")))[:, 0], one_by_one[:, 0, 3]
    )
    assert_close(ends(kept(pl.from_numpy(X[0]))), ends(kept(X[0])))


@pytest.mark.parametrize("hold", [np.asarray, pd.Series, lambda x: da.from_array(x, 7)])
def test_groups_have_the_ends_of_their_samples(hold):
    x, part = X[0, :, 0], np.tile(["pump", "fan", "valve"], 8)
    found = kept(hold(x), groups=part, censored=hold(x > 5))
    expected = np.transpose(
        [ends(kept(x[part == g], censored=x[part == g] > 5)) for g in found.groups]
    )
    assert_close(ends(found), expected)
    assert_close(ends(found[1:]), expected[:, 1:])


@pytest.mark.parametrize("hold", [np.asarray, lambda x: da.from_array(x, (9, 2))])
def test_windows_have_the_ends_of_their_samples(hold):
    found = kept(hold(X[0]), window=10, on_error="ignore")
    assert_close(ends(found)[:, -1], ends(kept(X[0, -10:])))
    assert_close(ends(found[-2, 1]), ends(kept(X[0, -11:-1, 1])))


def test_gaps_stay_out_and_a_bad_sample_spoils_no_other():
    x = X[0].copy()
    x[3, 0], x[5, 1] = np.nan, -1.0
    for gappy in (x, np.ma.masked_invalid(x), pd.DataFrame(x).astype("Float64")):
        found = ends(kept(gappy, nan_policy="omit", on_error="ignore"))
        assert_close(found[:, 0], ends(kept(np.delete(x[:, 0], 3))))
        assert np.isnan(found[:, 1]).all() and np.isfinite(found[:, 2:]).all()
    assert np.isnan(ends(kept(B), np.ma.masked_equal([0.1, 0.2], 0.2))[:, 1]).all()


def test_the_copy_is_the_fits_own():
    x, running = B.copy(), B > 4
    found = kept(x, censored=running)
    before, x[:], running[:] = ends(found), 1.0, False
    assert_array_equal(ends(found), before)


def test_a_part_of_a_large_batch_is_small():
    assert len(pickle.dumps(kept(gammas((5000, 30)), axis=1)[7])) < 5000


def test_lazy_data_are_not_read_until_the_ends_are():
    def refuse(*_, **__):
        raise AssertionError("it computed")

    with dask.config.set(scheduler=refuse):
        low, _ = grid("dask").ppf_interval(0.1, method="profile", side="lower")
    assert isinstance(low, da.Array)


def test_a_dataset_does_not_carry_the_data():
    reloaded = Fit.from_xarray(grid("xarray").to_xarray())
    with pytest.raises(ValueError, match="needs the data"):
        ends(reloaded)


def test_ends_do_not_depend_on_the_number_of_threads():
    code = """
        import hashlib, numpy as np, snapfit
        x = np.random.default_rng(0).gamma(2, 1, (3000, 12))
        found = snapfit.fit(x, "gamma", method="ml", axis=1, keep_data=True)
        ends = [found.ppf_interval(0.1, method=method) for method in ("profile", "r_star")]
        print(hashlib.sha256(np.array(ends)).hexdigest())
    """
    assert run_python(code, NUMBA_NUM_THREADS=1) == run_python(code, NUMBA_NUM_THREADS=3)


@given(
    st.integers(0, 999), st.integers(0, 14), st.sampled_from(["gamma", "weibull"]), st.booleans()
)
def test_min_count_counts_positive_values_that_are_not_right_censored(
    seed, least, family, has_bins
):
    random = np.random.default_rng(seed)
    x = random.gamma(2, 1, (12, 30)) * (random.random((12, 30)) < 0.8 + has_bins)
    x[random.random(x.shape) < 0.1] = np.nan
    running, weights = (random.random(x.shape) < 0.3) & (x > 0), random.integers(0, 3, x.shape)
    options = (
        {"upper": np.where(running, np.inf, 1.2 * x)}
        if has_bins
        else {"censored": running, "zeros": "mass"}
    )
    options |= {"weights": weights, "nan_policy": "omit", "on_error": "ignore"}
    free, held = fit(x, family, **options), fit(x, family, min_count=least, **options)
    is_short = np.sum(weights * ((x > 0) & ~running), axis=0) < least
    assert_array_equal(held.status, np.where(is_short, Status.TOO_FEW, free.status))
    assert_array_equal(held.params["shape"], np.where(is_short, np.nan, free.params["shape"]))
    assert_array_equal(held.n, free.n)


@pytest.mark.parametrize(
    "hold",
    [
        np.asarray,
        pd.DataFrame,
        lambda x: da.from_array(x, (2, 1)),
        lambda x: xr.DataArray(x).chunk(dim_1=1),
    ],
)
def test_min_count_in_every_container(hold):
    x = np.column_stack([B, [*B[:3], np.nan, np.nan]])
    where = {"dim": "dim_0"} if isinstance(hold(x), xr.DataArray) else {}
    found = fit(hold(x), "gamma", min_count=4, nan_policy="omit", on_error="ignore", **where)
    assert_array_equal(found.status, [Status.OK, Status.TOO_FEW])


def test_min_count_in_windows_and_groups():
    x, how = (
        np.r_[B, np.nan, np.nan, B],
        {"min_count": 4, "nan_policy": "omit", "on_error": "ignore"},
    )
    assert_array_equal(fit(x, "gamma", window=5, **how).ok[-8:], [1, 1, 0, 0, 0, 0, 1, 1])
    assert_array_equal(fit(x, "gamma", groups=np.arange(12) // 4, **how).ok, [1, 0, 1])


def test_min_count_says_why_and_refuses_nonsense():
    with pytest.raises(FitError, match="events is 5, which is below min_count"):
        fit(B, "gamma", min_count=6)
    for wrong in (-1, np.nan, "3", [1, 2]):
        with pytest.raises((TypeError, ValueError), match="min_count"):
            fit(B, "gamma", min_count=wrong)
    with pytest.raises((TypeError, ValueError), match="keep_data"):
        fit(B, "gamma", keep_data="yes")


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("index", [7, np.s_[[9, 2, 9]], np.s_[5:8]], ids=str)
@pytest.mark.parametrize("way", [{"groups": np.arange(6000) % 200}, {"window": 30}], ids=list)
def test_a_part_carries_only_its_own_data(way, index, lazy):
    x, weights = gammas((6000, 2)), np.arange(6000) % 3 + 1
    options = {"method": "ml", "keep_data": True, "weights": weights}
    part = fit(da.from_array(x, 2500) if lazy else x, "gamma", **options, **way)[index, 1]
    assert lazy or len(pickle.dumps(part)) < 4000  # and the data have 96,000 bytes
    found = np.reshape(np.asarray(part.ppf_interval(0.1, method="profile")), (2, -1))
    for ends, number in zip(found.T, np.arange(200)[index].ravel(), strict=True):
        rows = np.s_[number::200] if "groups" in way else np.s_[number : number + 30]
        alone = fit(x[rows, 1], "gamma", **options | {"weights": weights[rows]})
        assert_allclose(ends, alone.ppf_interval(0.1, method="profile"), rtol=1e-7)
