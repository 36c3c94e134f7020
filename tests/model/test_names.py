"""The names of families, ours and others'."""

import numpy as np
import pytest
from scipy import stats

from snapfit import fit
from tests.support import B, assert_same_fit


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
