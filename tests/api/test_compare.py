"""Ranking families."""

import snapfit


def test_adding_a_family_does_not_reorder_two_that_fit_every_sample():
    x = snapfit.sample("weibull", {"shape": 2, "scale": 1}, (1000, 30), seed=1)

    def order(*families):
        fits = snapfit.compare(x, families, axis=1, on_error="ignore")
        return [each.family.name for each in fits if each.ok.all()]

    assert order("gamma", "weibull") == order("gamma", "weibull", "burr_xii")
    assert order("gamma", "weibull") == ["weibull", "gamma"]
