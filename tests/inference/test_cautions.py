"""Warnings for results that are not what they seem."""

import dask.array as da
import numpy as np
import pytest

from snapfit import FitWarning, fit
from tests.support import B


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
