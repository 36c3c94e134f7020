from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose

from snapfit import Status, fit
from tests.support import B_ML_SHAPE, B, assert_same_fit, gammas, ye_chen


def _unaligned(x):
    return np.frombuffer(b"\0" + x.tobytes(), offset=1)


@pytest.mark.parametrize(
    "x",
    [
        list(B), tuple(B), B[::-1], np.repeat(B, 3)[::3], B.astype(">f8"), _unaligned(B),
        np.broadcast_to(B, 5), B.astype(object), B.astype(np.longdouble),
        [Decimal(str(each)) for each in B],
        np.ma.masked_greater([*B, 9.97e36], 1e30), np.ma.masked_invalid([np.nan, *B]),
    ],
)  # fmt: skip
def test_forms_of_one_sample(x):
    result = fit(x, "gamma", method="ml")
    assert result.mu == pytest.approx(B_ML_SHAPE, abs=1e-6) and result.n == 5


@pytest.mark.parametrize("dtype", ["u1", "i1", ">i2", "u8", "i8", "f2", "f4", ">f4"])
@pytest.mark.parametrize("axis", [0, 1, None])
def test_dtypes_are_read_as_their_values(dtype, axis):
    x = (1 + 5 * gammas((37, 41))).astype(dtype)
    assert_same_fit(fit(x, "gamma", axis=axis), fit(x.astype(float), "gamma", axis=axis), rtol=0)


def test_narrow_types_neither_wrap_nor_round():
    wrapping = np.array([120, 200, 90, 160, 250], np.uint8)
    assert fit(wrapping, "rayleigh").params["scale"] == pytest.approx(122.719, abs=1e-3)
    close = np.float32([1000.1, 1000.2, 999.9, 1000, 999.8])
    assert fit(close, "gamma").mu == fit(close.astype(float), "gamma").mu


@pytest.mark.parametrize("n", [2, 7, 8, 15, 127, 128, 129, 257, 760, 8193, 70_000])
@pytest.mark.parametrize("samples", [1, 15, 16, 33, 300])
def test_every_length_and_count_on_either_axis(n, samples):
    x = gammas((samples, n)) if n * samples < 3e6 else np.broadcast_to(gammas(n), (samples, n))
    x = x * np.geomspace(1, 50, n)  # so that no value stands in for another
    expected = ye_chen(x, 1)
    assert_allclose(fit(x, "gamma", axis=1).mu, expected, rtol=1e-7 if n == 2 else 1e-10)
    assert_allclose(fit(x.T.copy(), "gamma").mu, expected, rtol=1e-7 if n == 2 else 1e-10)


@given(st.data())
def test_any_view_and_any_axes(data):
    shape = data.draw(st.lists(st.sampled_from([6, 7, 18, 35]), min_size=1, max_size=4))
    x = gammas(shape).transpose(data.draw(st.permutations(range(len(shape)))))
    x[x > data.draw(st.sampled_from([12, 99]))] = np.nan
    x = x[tuple(slice(None, None, data.draw(st.sampled_from([1, 1, -1, 2]))) for _ in shape)]
    axis = tuple(data.draw(st.sets(st.integers(-x.ndim, -1), min_size=1)))
    result = fit(x, "gamma", axis=axis, nan_policy="omit", on_error="ignore")
    counts = np.isfinite(x).sum(axis)
    assert np.array_equal(result.n, counts)
    with np.errstate(all="ignore"):
        assert_allclose(result.mu, np.where(counts > 1, ye_chen(x, axis), np.nan), rtol=1e-6)


def test_image_windows():
    windows = sliding_window_view(gammas((40, 50)), (7, 7))
    assert_allclose(
        fit(windows, "nakagami", axis=(2, 3)).mu, ye_chen(windows**2, (2, 3)), rtol=1e-11
    )


def test_masks_inside_a_list_are_kept():
    rows = [np.ma.masked_greater([*B, 1e36], 1e30)] * 2
    assert_allclose(fit(rows, "gamma", method="ml", axis=1).mu, B_ML_SHAPE, atol=1e-6)


@pytest.mark.parametrize("family", ["gamma", "weibull", "gompertz"])
def test_empty_batches_and_empty_samples(family):
    assert fit(np.empty((5, 0)), family).mu.shape == (0,)
    assert list(fit(np.empty((0, 3)), family, on_error="ignore").status) == [Status.TOO_FEW] * 3
