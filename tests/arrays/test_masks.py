"""No mask and no null is lost on the way in."""

from collections import deque

import dask.array as da
import netCDF4
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import xarray as xr
from astropy.utils.masked import Masked
from numpy.dtypes import StringDType
from numpy.testing import assert_allclose

from snapfit import Accumulator, Status, fit
from tests.support import B, gammas, ye_chen

FILLED, LAST = np.array([*B, 9e36]), np.arange(6) == 5


@pytest.fixture(params=["netCDF4", "astropy", "dask", "astropy in xarray"])
def masked(request):
    """B, and a sixth value that is masked."""
    lazy = da.from_array(np.ma.array(FILLED, mask=LAST), 4)
    with netCDF4.Dataset("unwritten.nc", "w", diskless=True) as file:
        file.createDimension("time", 6)
        variable = file.createVariable("rain", "f8", "time")
        variable[:5] = B
        yield {
            "netCDF4": variable,
            "astropy": Masked(FILLED, LAST),
            "dask": lazy,
            "astropy in xarray": xr.DataArray(Masked(FILLED, LAST)),
        }[request.param]


def test_masked_values_are_left_out(masked):
    assert fit(masked, "gamma").compute().mu == pytest.approx(ye_chen(B))
    assert Accumulator("gamma").update(masked).fit().mu == pytest.approx(ye_chen(B))
    for nested in ([masked, masked], deque([masked, B[[0, 1, 2, 3, 4, 4]]]), [[masked]]):
        assert np.ravel(fit(nested, "gamma", axis=-1).mu)[0] == pytest.approx(ye_chen(B))
    result = fit(B, "gamma")
    assert result.goodness_of_fit(masked) == result.goodness_of_fit(B)


def test_a_masked_argument_gives_nan(masked):
    result = fit(B, "gamma")
    assert_allclose(result.cdf(masked), [*result.to_scipy().cdf(B), np.nan])


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("shape", [(6,), (6, 3)])
def test_a_masked_companion_is_refused(masked, shape, lazy):
    x = da.from_array(gammas(shape), 2) if lazy else gammas(shape)
    flags = da.from_array(np.ma.array(np.zeros(6, bool), mask=LAST), 4)
    for options, message in (
        ({"weights": masked}, "masked entries"),
        ({"groups": masked}, "missing label"),
        ({"censored": flags}, "censored must be"),
    ):
        with pytest.raises(ValueError, match=message):
            fit(x, "weibull", **options).compute()


_TEXT = ["a", "a", "b", None, "b", "a"]


@pytest.mark.parametrize(
    "groups",
    [
        np.array(_TEXT, StringDType(na_object=None)),
        np.array([each or np.nan for each in _TEXT], StringDType(na_object=np.nan)),
        np.array([each or pd.NA for each in _TEXT], StringDType(na_object=pd.NA)),
        np.array([each or pd.NA for each in _TEXT], object),
        pa.array(_TEXT).dictionary_encode(),
        pa.array(_TEXT).dictionary_encode("encode"),
        pa.chunked_array([pa.array(_TEXT).dictionary_encode()]),
        pa.chunked_array([pa.array([1, 1, 2, None, 2, 1]).dictionary_encode()]),
        pd.Series(pd.arrays.ArrowExtensionArray(pa.array(_TEXT).dictionary_encode("encode"))),
        [1, 1, 2, np.ma.masked, 2, 1],
    ],
)
def test_a_null_label_is_refused(groups):
    with pytest.raises(ValueError, match="missing label"):
        fit(gammas(6), "gamma", groups=groups)


def test_labels_that_could_be_null_and_are_not():
    text, x = list("aabbba"), gammas(6)
    for groups in (np.array(text, StringDType(na_object=None)), pa.array(text).dictionary_encode()):
        assert fit(x, "gamma", groups=groups).mu[1] == pytest.approx(ye_chen(x[2:5]))


def test_a_null_among_dictionary_encoded_values_is_missing():
    column = pa.chunked_array([pa.array([*B, None]).dictionary_encode()])
    for x in (column, pa.table({"rain": column})):
        assert fit(x, "gamma", on_error="ignore").status == Status.MISSING
        assert fit(x, "gamma", nan_policy="omit").mu == pytest.approx(ye_chen(B))
