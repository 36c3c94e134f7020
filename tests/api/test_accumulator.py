import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from snapfit import Accumulator, FitError, Status, fit
from tests.support import PAPER_PRIOR, B, assert_same_fit, gammas


@given(
    st.lists(st.integers(0, 500), max_size=8),
    st.sampled_from([0.05, 2.0, 1e8]),
    st.sampled_from(
        [("gamma", None), ("nakagami", None), ("exponentiated_generalized_gamma", {"delta": 2})]
    ),
    st.sampled_from(["closed_form", "ml", "map"]),
)
def test_any_split_gives_the_one_shot_answer(cuts, shape, model, method):
    family, fixed = model
    x = np.random.default_rng(0).gamma(shape, 1 / shape, (500, 3))
    halves = [Accumulator(family, fixed=fixed) for _ in range(2)]
    for index, chunk in enumerate(np.split(x, sorted(cuts))):
        halves[index % 2].update(chunk)
    merged = halves[0].merge(pickle.loads(pickle.dumps(halves[1])))
    options = {
        "method": method,
        "prior": PAPER_PRIOR if method == "map" else None,
        "on_error": "ignore",
    }
    assert_same_fit(merged.fit(**options), fit(x, family, fixed=fixed, **options), rtol=1e-10)


def test_chunks_of_wildly_different_size_and_one_value_at_a_time():
    x = [1e-300, 1e300, 3.0, 1e-100, 1e299]
    stream = Accumulator("nakagami")
    for value in x:
        stream.update([value])
    assert stream.fit().mu == pytest.approx(fit(x, "nakagami").mu, rel=1e-12)


def test_zeros_nans_weights_and_labels():
    frame = pd.DataFrame({"a": [0, *B], "b": [*B, np.nan]})
    options = {"zeros": "mass", "nan_policy": "omit"}
    stream = Accumulator("gamma", **options).update(frame[:2], weights=[3, 1]).update(frame[2:])
    expected = fit(frame, "gamma", weights=[3, 1, 1, 1, 1, 1], **options)
    pd.testing.assert_frame_equal(stream.fit().to_pandas(), expected.to_pandas())
    with pytest.raises(ValueError, match="labelled unlike"):
        stream.update(frame[["b", "a"]])


def test_statuses_carry_across_chunks():
    assert Accumulator("gamma").fit(on_error="ignore").status is Status.TOO_FEW
    assert (
        Accumulator("gamma").update([0.1] * 3).update([0.1] * 4).fit(on_error="ignore").status
        is Status.CONSTANT
    )
    assert (
        Accumulator("gamma").update([-1]).update(B).fit(on_error="ignore").status
        is Status.OUTSIDE_SUPPORT
    )


def test_a_refused_chunk_changes_nothing():
    stream = Accumulator("gamma", nan_policy="raise").update(B)
    with pytest.raises(FitError):
        stream.update([1, np.nan])
    with pytest.raises(ValueError, match="shape"):
        stream.update(gammas((4, 2)))
    with pytest.raises(ValueError, match="same arguments"):
        stream.merge(Accumulator("nakagami", nan_policy="raise").update(B))
    assert_same_fit(stream.fit(), fit(B, "gamma"))


def test_the_generator_must_be_known():
    with pytest.raises(ValueError, match=r"known generator.*'shape'"):
        Accumulator("weibull")
