"""Normal scores from L-moments along the first axis, with the formulas of Hosking and Wallis."""

import numpy as np


def _lmoments(x):
    n, below = len(x), np.arange(len(x))
    above = n - 1 - below
    third = (below * (below - 1) - 4 * above * below + above * (above - 1)) / ((n - 1) * (n - 2))
    weights = np.stack([np.ones(n), (below - above) / (n - 1), third]) / n
    l1, l2, l3 = np.tensordot(weights, np.sort(x, axis=0), 1)
    return l1, l2, l3 / l2


@np.errstate(all="ignore")
def pearson_scores(x):
    from scipy import special

    l1, l2, skewness = _lmoments(x)
    t, z = 1 - abs(skewness), 3 * np.pi * skewness**2
    slight = (1 + 0.2906 * z) / (z * (1 + z * (0.1882 + 0.0442 * z)))
    strong = (
        t
        * (0.36067 + t * (0.25361 * t - 0.59567))
        / (1 + t * (t * (2.56096 - 0.77045 * t) - 2.78861))
    )
    shape, sign = np.where(t > 2 / 3, slight, strong), np.sign(skewness)
    scale = l2 * np.sqrt(np.pi) / special.poch(shape, 0.5)
    variates = np.maximum((x - l1) * (sign / scale) + shape, 0)
    return sign * special.ndtri(special.gammainc(shape, variates))


@np.errstate(all="ignore")
def logistic_scores(x):
    from scipy import special

    l1, l2, skewness = _lmoments(x)
    alpha = l2 * np.sinc(skewness)
    centre = l1 + (alpha - l2) / skewness
    logits = np.log1p(np.maximum((x - centre) * (skewness / alpha), -1)) / skewness
    return special.ndtri(special.expit(logits))
