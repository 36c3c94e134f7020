"""The headline of the asv suite: gamma samples of 30, beside SciPy's optimised ML and MAP.

Lower is better in both series, as asv assumes.
"""

from . import cases
from .runners.stopwatch import ratio_to_peer
from .runners.versions import version_of

CASES = {"closed form": "gamma closed form n=30", "ML": "gamma ML n=30", "MAP": "gamma MAP n=30"}


class GammaFit:
    params = (list(CASES),)
    param_names = ("estimator",)
    version = version_of([cases.CASES[name] for name in CASES.values()])

    def setup(self, estimator):
        self.case = cases.load(CASES[estimator], cases.HISTORY_SHRINK)

    def track_time_over_scipy(self, estimator):
        """MAP is set against SciPy's MAP, and the other two against its ML."""
        return ratio_to_peer(self.case, "scipy.optimize")

    track_time_over_scipy.unit = "our time over SciPy's"

    def time_fit(self, estimator):
        self.case.run()

    time_fit.warmup_time = 2.0  # an idle virtual core can take seconds to get its full share
