"""Print how often 95% Wald intervals cover the truth: `python -m benchmarks.manual.coverage`."""

import numpy as np

import snapfit

REPLICATES = 200_000
TRUTH = {"shape": 2.0, "scale": 1.0}


def _row(family: str, n: int, censored_share: float) -> str:
    x = snapfit.sample(family, TRUTH, (REPLICATES, n), seed=1)
    options = {}
    if censored_share:  # a test that stops at a fixed time
        end = snapfit.fit([1], family, fixed=TRUTH).isf(censored_share)
        x, options = np.minimum(x, end), {"censored": x > end}
    fit = snapfit.fit(x, family, method="ml", axis=1, on_error="ignore", **options)
    covered = [
        f"{np.mean(((low <= TRUTH[name]) & (TRUTH[name] <= high))[fit.ok]):.1%}"
        for name, (low, high) in fit.conf_int().items()
    ]
    cells = [family, n, f"{censored_share:.0%}", *covered, f"{1 - fit.ok.mean():.1%}"]
    return f"| {' | '.join(map(str, cells))} |"


def main() -> None:
    print("| Family | n | Censored | Shape | Scale | No fit |\n|---|--:|--:|--:|--:|--:|")
    for family, share in (("gamma", 0), ("weibull", 0), ("weibull", 0.5), ("weibull", 0.78)):
        for n in (10, 30, 100):
            print(_row(family, n, share))


if __name__ == "__main__":
    main()
