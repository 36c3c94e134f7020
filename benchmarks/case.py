"""What a timed case is.

A case runs snapfit through its public functions, down to the user's result. Its peers do the same
job, or a stated share of it, and are checked against it before they are timed.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.testing import assert_allclose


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
    peers: dict[str, Peer]

    def checked(self, name: str) -> Peer:
        """Return a peer, once it has been shown to give our estimates."""
        peer = self.peers[name]
        peer.check(self.run(), peer.run())
        return peer
