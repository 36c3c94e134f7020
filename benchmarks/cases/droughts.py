"""The cases of a drought index by L-moments: 40 years of 12 months, fitted and then scored."""

import warnings
from functools import partial

import numpy as np
from numpy.testing import assert_allclose

import snapfit

from ..peers import by_lmoments
from .definition import Case, Peer, require

CELLS, PART = 20_000, 1000


def _index(family, by_hand, shrink):
    require("fit(skew)")
    random, cells = np.random.default_rng(1), CELLS // shrink
    balance = random.gamma(6, 15, (480, cells)) - random.gamma(9, 10, (480, cells))
    months, part = np.arange(480) % 12, balance[:, :PART].reshape(40, 12, -1).copy()

    def run():
        options = {"method": "lmoments", "location": True, "skew": "either", "groups": months}
        with warnings.catch_warnings(action="ignore", category=snapfit.FitWarning):
            return snapfit.fit(balance, family, **options).normal_score(balance, groups=months)

    def check(ours, theirs):
        assert_allclose(ours[:, :PART].clip(-3, 3), theirs.reshape(480, -1).clip(-3, 3), atol=2e-3)

    peer = Peer(partial(by_hand, part), check, part.size / balance.size)
    return Case(run, balance.size, lambda: {"NumPy and SciPy": peer})


CASES = {
    "SPEI, Pearson III": partial(_index, "gamma", by_lmoments.pearson_scores),
    "SPEI, generalized logistic": partial(_index, "log_logistic", by_lmoments.logistic_scores),
}
