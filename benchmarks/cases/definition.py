"""What a timed case is.

A case runs snapfit through its public functions, down to the user's result. Its peers do the same
job, or a stated share of it, and are checked against it before they are timed.

A case is made by a function of `shrink`, which divides the amount of data. Its peers are made only
if they are wanted, so a runner that needs none imports none.
"""

import functools
import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.testing import assert_allclose

import snapfit

# A runner sets this in the environment if `NUMBA_CACHE_DIR` serves one build of snapfit alone.
CACHE_IS_PRIVATE = "SNAPFIT_BENCHMARK_CACHE_IS_PRIVATE"


class Lacking(NotImplementedError):
    """This commit does not have a feature. asv takes that for a skip, and any other error not."""


def require(*features: str) -> None:
    """Raise `Lacking` unless snapfit has some names or keywords, such as "Fit.cdf(groups)"."""
    for feature in features:
        path, _, keyword = feature.removesuffix(")").partition("(")
        found = functools.reduce(lambda home, k: getattr(home, k, None), path.split("."), snapfit)
        if found is None or (keyword and keyword not in inspect.signature(found).parameters):
            raise Lacking(f"this commit has no {feature}")


def agree(rtol: float) -> Callable[[Any, Any], None]:
    """Return a check that the peer's estimates are ours, as far as it went."""

    def check(ours, theirs):
        for mine, other in zip(ours, theirs, strict=True):
            assert_allclose(np.ravel(mine)[: np.size(other)], np.ravel(other), rtol=rtol)

    return check


class Peer(NamedTuple):
    run: Callable[[], Any]
    check: Callable[[Any, Any], None] = agree(1e-8)
    share: float = 1.0  # of the case's work; a slow peer's time is scaled up from a part


class Case(NamedTuple):
    run: Callable[[], Any]
    values: int
    peers: Callable[[], dict[str, Peer]] = dict

    def checked_peers(self, *names: str) -> dict[str, Peer]:
        """Return some peers or all, once they have been shown to give our estimates."""
        peers = {k: peer for k, peer in self.peers().items() if k in names or not names}
        for peer in peers.values():
            peer.check(self.run(), peer.run())
        return peers
