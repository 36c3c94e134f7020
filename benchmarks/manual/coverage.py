"""Print how often each end of a 95% interval misses: `python -m benchmarks.manual.coverage`."""

import numpy as np

import snapfit

REPLICATES = 100_000
TRUTH = {"shape": 2.0, "scale": 1.0}
QUANTILES = (0.01, 0.1, 0.9, 0.99)
METHODS = {"wald": "Wald", "profile": "Profile", "r_star": "r\\*"}
DESIGNS = [
    ("weibull", 5, 0), ("weibull", 10, 0), ("weibull", 30, 0), ("weibull", 10, 0.5),
    ("weibull", 30, 0.8), ("gamma", 10, 0), ("lognormal", 10, 0), ("log_logistic", 10, 0),
]  # fmt: skip


def _print_rows(family: str, n: int, censored_share: float) -> None:
    truth, options = snapfit.Fit.from_params(family, TRUTH), {}
    x = snapfit.sample(family, TRUTH, (REPLICATES, n), seed=1)
    if censored_share:  # a test that stops at a fixed time
        end = truth.isf(censored_share)
        x, options = np.minimum(x, end), {"censored": x > end}
    fit = snapfit.fit(x, family, method="ml", axis=1, on_error="ignore", keep_data=True, **options)
    fit, values = fit[fit.ok], [*TRUTH.values(), *truth.ppf(QUANTILES)]
    design = f"{family}, n = {n}" + f", {censored_share:.0%} censored" * bool(censored_share)
    for method in list(METHODS)[: 2 if censored_share else 3]:
        ends = [*fit.conf_int(method=method).values()]
        ends += [fit.ppf_interval(q, method=method) for q in QUANTILES]
        misses = [
            f"{100 * np.mean(low > value):.1f} / {100 * np.mean(high < value):.1f}"
            for (low, high), value in zip(ends, values, strict=True)
        ]
        print(f"| {' | '.join([design * (method == 'wald'), METHODS[method], *misses])} |")


def main() -> None:
    headings = ["Samples", "Method", "Shape", "Scale", *(f"`ppf({q})`" for q in QUANTILES)]
    print(f"| {' | '.join(headings)} |\n|---|---|{'--:|' * (len(headings) - 2)}")
    for design in DESIGNS:
        _print_rows(*design)


if __name__ == "__main__":
    main()
