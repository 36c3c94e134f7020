"""An array that goes with each value is declared once, and no short cut drops one."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from snapfit._arrays import companions
from snapfit._engine import windows
from snapfit._inputs.data import read
from snapfit._model.model import fit_model
from tests.support import gammas

X = pd.DataFrame(gammas((40, 2)), columns=["a", "b"])
EXPOSURE = pd.Series(np.arange(40.0))


@pytest.fixture(autouse=True)
def declared(monkeypatch):
    monkeypatch.setitem(companions.COMPANIONS, "exposure", companions._bound("exposure"))


def test_a_new_companion_is_matched_by_labels_and_follows_the_values():
    batch = read(X, 0, None, {"exposure": EXPOSURE}).batch().mapped(lambda array: array[5:7])
    assert_array_equal(batch.companions["exposure"], [[5, 5], [6, 6]])
    with pytest.raises(ValueError, match="exposure is labelled unlike x"):
        read(X, 0, None, {"exposure": X[["b", "a"]]})


def test_sliding_windows_step_aside_for_it(monkeypatch):
    monkeypatch.setattr(windows, "estimate_batch", lambda batch, model: batch)
    model = fit_model("gamma", None, "auto", None, "propagate", "error", False, False, False)
    plain, other = (read(X, 0, None, each).batch() for each in ({}, {"exposure": EXPOSURE}))
    assert windows.estimate_windows(plain, {0: 20}, model).status.shape == (21, 2)
    handed_on = windows.estimate_windows(other, {0: 20}, model)
    assert_array_equal(handed_on.companions["exposure"][3, 0], np.arange(3, 23))


def test_it_is_refused_until_the_kernels_read_it():
    model = fit_model("gamma", None, "auto", None, "propagate", "error", False, False, False)
    with pytest.raises(TypeError, match="exposure"):
        windows.estimate_batch(read(X, 0, None, {"exposure": EXPOSURE}).batch(), model)
