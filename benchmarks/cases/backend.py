"""The cases of snapfit as a backend: in a user's own kernel, over windows, and with polars."""

import os
from functools import partial

import numba
import numpy as np
from numpy.testing import assert_allclose

import snapfit
from snapfit import compiled

from ..peers import by_numba
from .definition import CACHE_IS_PRIVATE, Case, Peer, agree, require

SERIES, IMAGE, PATCH = 2_000_000, (1000, 1000), (31, 15)


# Numba's cache cannot tell two builds of snapfit apart, so it is used only if each has its own.
@numba.njit(cache=CACHE_IS_PRIVATE in os.environ)
def _rows_by_snapfit(x, out):
    for row in range(len(x)):
        found = compiled.closed_form(compiled.Power(1.0), x[row])
        out[0, row], out[1, row] = found.mu, found.sigma
    return out


def _gammas(size):
    return snapfit.sample("gamma", {"shape": 2, "scale": 3}, size, seed=1)


def _in_a_kernel(n, shrink):
    x = _gammas((1_200_000 // n // min(shrink, 10), n))
    ours, theirs = np.empty((2, 2, len(x)))
    peer = Peer(lambda: by_numba.rows_by_hand(x, theirs))
    return Case(lambda: _rows_by_snapfit(x, ours), x.size, lambda: {"a loop by hand": peer})


def _from_means(x, mean):
    logs = np.log(x)
    level = mean(x)
    scale = mean(x * logs) - level * mean(logs)
    return level / scale, scale


def _windows(x, family, window):
    axis = tuple(range(x.ndim))
    return lambda: tuple(snapfit.fit(x, family, window=window, axis=axis).params.values())


def _rolling(width, shrink):
    require("fit(window)")

    def by_pandas(values):
        import pandas

        return pandas.Series(values, copy=False).rolling(width).mean().to_numpy()[width - 1 :]

    def by_bottleneck(values):
        import bottleneck

        return bottleneck.move_mean(values, width)[width - 1 :]

    def alike(ours, theirs):
        assert_allclose(np.median(ours[0]), np.median(theirs[0]), rtol=0.1)

    x = _gammas(SERIES // min(shrink, 20))
    peers = {
        "pandas": Peer(partial(_from_means, x, by_pandas)),
        "bottleneck": Peer(partial(_from_means, x, by_bottleneck)),
        "our window=30": Peer(_windows(x, "gamma", 30), alike),
    }
    return Case(_windows(x, "gamma", width), x.size, peers.copy)


def _image(shrink):
    require("fit(window)")
    x = snapfit.sample(
        "nakagami", {"m": 1.5, "omega": 1}, (IMAGE[0] // min(shrink, 8), IMAGE[1]), seed=1
    )
    inside = tuple(slice(width // 2, -(width // 2)) for width in PATCH)

    def theirs():
        from scipy import ndimage

        m, scale = _from_means(x * x, lambda values: ndimage.uniform_filter(values, PATCH)[inside])
        return m, m * scale

    return Case(_windows(x, "nakagami", PATCH), x.size, lambda: {"uniform_filter": Peer(theirs)})


def _keys(shrink):
    import pandas
    import polars
    import pyarrow

    x, names = _gammas(SERIES // shrink), [f"station {each}" for each in range(1000)]
    codes = np.random.default_rng(1).integers(len(names), size=len(x))
    category = pandas.Series(pandas.Categorical.from_codes(codes, names))
    key = polars.Series(names).gather(codes)

    def by(groups):
        return lambda: tuple(snapfit.fit(x, "gamma", groups=groups).params.values())

    peers = {
        "a pandas category": category,
        "an Arrow dictionary": pyarrow.DictionaryArray.from_arrays(codes, names),
        "polars text": key,
    }
    peers = {f"our fit by {name}": Peer(by(each), agree(0)) for name, each in peers.items()}
    return Case(by(key.cast(polars.Categorical)), x.size, peers.copy)


CASES = {
    **{f"compiled.closed_form n={n}": partial(_in_a_kernel, n) for n in (15, 30, 120)},
    **{f"window={width}": partial(_rolling, width) for width in (1000, 10_000)},
    "window=(31, 15)": _image,
    "polars Categorical key": _keys,
}
