"""The reference files are what their script makes."""

import numpy as np
import pytest

from tests import make_references
from tests.support import reference


@pytest.mark.parametrize("case", reference("estimates")[::3], ids=lambda case: case["name"])
def test_the_stored_estimates_are_the_oracles(case):
    for made, stored in zip(make_references.answers(case)["results"], case["results"], strict=True):
        assert made["params"] == pytest.approx(stored["params"], rel=1e-13, abs=0)


def test_the_stored_study_is_within_chance_of_a_short_one():
    stored = {(row["n"], row["method"], row["parameter"]): row for row in reference("study")}
    for row in make_references.study([15, 60], 20_000):
        expected = stored[row["n"], row["method"], row["parameter"]]
        for name in ("bias", "mare", "mse"):
            assert abs(row[name] - expected[name]) < 4 * expected[f"{name}_sd"] / np.sqrt(20_000)
