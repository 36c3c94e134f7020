"""A model: a family, what is fixed, and the estimator, checked once and ready for the kernels."""

import functools
import math
from collections.abc import Mapping
from enum import Enum, auto
from typing import Any, NamedTuple

from .._checks import flag, one_of
from .._header.fit_structs import (
    BOTH_KNOWN,
    MU_KNOWN,
    NOTHING_KNOWN,
    ClosedForm,
    Exact,
    PlainClosedForm,
    Rule,
    unknowns,
)
from .._header.forms import LogPower, Power, rows_of
from .._header.lmoment_structs import LMOMENT_FAMILIES
from .._header.stages import solve_table
from .._header.tables import EVENT_WEIGHT, WEIGHT, searched_row
from .._loader.addresses import address
from .._types import FloatArray
from .family import Family
from .known import Fixed, check_fixed, find_known, unknown_generator_parameters
from .names import find_family
from .prior import FLAT, Prior, check_prior
from .roles import LogForm
from .rows import rows_as_given, rows_of_estimates

METHODS = ("auto", "closed_form", "ml", "map", "lmoments")


class Strategy(Enum):
    """How a model gets from samples to estimates."""

    SUMS = auto()  # one reduce and one solve
    WEIBULL = auto()  # these two are the tuned searches
    LOGISTIC = auto()
    NEWTON = auto()
    LMOMENTS = auto()


class Options(NamedTuple):
    """How the data are treated, and the estimate adjusted."""

    omit_missing: bool = False
    zero_mass: bool = False
    censored: bool = False
    bias_correction: bool = False
    given: bool = False  # whether there were no data, but only parameters
    intervals: bool = False  # whether values have upper ends
    truncated: bool = False
    location: bool = False  # whether there is one, known or not
    local_peak: bool = False
    from_sums: bool = False  # whether a user gave those, and no data
    either_skew: bool = False


class Model:
    """Everything about a fit but the data. Get one from `model_for`, which reuses them."""

    def __init__(
        self, family: Family, fixed: Fixed, method: str, prior: Prior | None, options: Options
    ) -> None:
        self.family, self.fixed, self.prior, self.options = family, dict(fixed), prior, options
        self.known = find_known(family, {k: v for k, v in fixed if k != "loc"})
        self.parameters = (
            *family.parameters,
            *["loc"] * options.location,
            *["sign"] * options.either_skew,
        )
        self.finds_location = options.location and "loc" not in self.fixed
        self.searched = unknown_generator_parameters(family, self.fixed)
        self.known_generator = {
            n: self.fixed[n] for n in family.generator_parameters if n in self.fixed
        }
        self.generator = family._generator_with(self.known_generator)
        self.known_coupled = self.fixed.get(family._coupled or "", 1.0)
        rows = {name: searched_row(index) for index, name in enumerate(self.searched)}
        # Where the table has the power and the coupled parameter, or 0 if they are not searched
        self.power_row = sum(row for name, row in rows.items() if family._field_of(name) == "power")
        self.coupled_row = rows.get(family._coupled or "", 0)
        self.free = unknowns(self.known.case) + len(self.searched) + self.finds_location
        self.is_power = isinstance(self.generator, Power)
        self.flat = prior is None or prior == FLAT
        # Where the theory of the estimators is simplest, and the closed form sound.
        self.plain = self.known.case == NOTHING_KNOWN and not self.searched and self.flat
        self.mu_is_one = (
            self.known.case in (MU_KNOWN, BOTH_KNOWN)
            and math.isclose(self.known.mu, 1.0, rel_tol=1e-15)
            and not any(self.known.mu_form[1:])
        )
        # Right censoring leaves sums that suffice if the log of the survival function is -sigma T.
        censored = options.censored and not (self.mu_is_one and family._increasing)
        self.has_intervals = options.intervals or options.truncated or censored
        self.is_incomplete = self.has_intervals or options.censored
        self.method = method if options.given else self._choose(method)
        self.strategy = self._strategy()
        self._check_options()
        searched, of_variate = len(self.searched), unknowns(self.known.case) * self.has_intervals
        directions = (searched + of_variate + self.finds_location) * (self.method != "lmoments")
        self.rows = rows_of_estimates(
            searched, directions, self.finds_location, options.either_skew
        )
        if options.given:
            self.rows = rows_as_given(searched, self.parameters)
        self._arguments = (family, fixed, self.method, prior, options)

    def _choose(self, method: str) -> str:
        if method in ("closed_form", "map") or self.prior is not None:
            self.family._require_papers_class("a prior" if self.prior else f"method={method!r}")
        if method == "auto":
            if self.prior is not None:
                return "map"
            sound = self.plain and self.is_power and not self.family._is_lognormal
            sound &= not (self.is_incomplete or self.finds_location)
            return "closed_form" if sound else "ml"
        if method == "ml" and self.prior is not None:
            raise ValueError("method='ml' takes no prior: use method='map', or leave the prior out")
        if method == "closed_form":
            self.require_generator("method='closed_form'", ", or use method='ml' to estimate it")
        return method

    def _strategy(self) -> Strategy:
        if self.method == "lmoments":
            return Strategy.LMOMENTS
        if not self.searched and not (self.has_intervals or self.finds_location):
            return Strategy.SUMS
        if self.has_intervals or self.finds_location or not self.mu_is_one:
            return Strategy.NEWTON
        if self.is_power and self.known.case == MU_KNOWN and self.flat:
            return Strategy.WEIBULL
        is_logistic = (
            isinstance(self.generator, LogPower) and self.generator.power == 1
            and list(map(self.family._field_of, self.searched)) == ["inner", "scale"]
            and self.known.case == BOTH_KNOWN and self.known.other == LogForm(0.0)
        )  # fmt: skip
        return Strategy.LOGISTIC if is_logistic else Strategy.NEWTON

    def require_generator(self, who: str, alternative: str = "") -> None:
        """Refuse to go on unless the generator is known."""
        if self.searched:
            example = ", ".join(f"{name!r}: ..." for name in self.searched)
            raise ValueError(
                f"{who} needs a known generator, and {self.family.name} has no value for "
                f"{' and '.join(map(repr, self.searched))}: pass fixed={{{example}}}{alternative}"
            )

    @property
    def is_at_peak(self) -> bool:
        """Whether its estimates are the peak of the likelihood."""
        return self.method == "ml" and not self.options.bias_correction

    @property
    def events_row(self) -> int:
        """Where the table has the weight of the values that are not right-censored."""
        return EVENT_WEIGHT if self.is_incomplete else WEIGHT

    @property
    def has_bound_without_failure(self) -> bool:
        """Whether a sample with no failure has an exact bound, though it has no estimate."""
        return self.is_at_peak and self.is_incomplete and self.free == 1 and not self.finds_location

    def _check_options(self) -> None:
        options = self.options
        if options.given:
            return
        if options.either_skew:
            self._check_skew()
        if self.method == "lmoments":
            self._check_lmoments()
        if options.censored and options.intervals:
            raise ValueError("upper excludes censored: give a right-censored value an upper of inf")
        if options.zero_mass and (options.intervals or options.truncated or options.location):
            raise ValueError(
                "zeros='mass' excludes upper, truncated and a location, which give zero another "
                "meaning: fit the values that are not zero"
            )
        if self.finds_location and (options.intervals or options.truncated or not self.flat):
            raise ValueError(
                "location=True allows right censoring, but not upper, truncated or a prior: pass "
                "the location as fixed={'loc': ...}"
            )
        if self.is_incomplete or self.finds_location:
            what = "location=True" if self.finds_location else "censoring or truncation"
            if self.method == "closed_form":
                raise ValueError(f"the closed form does not allow {what}: use method='ml'")
            if options.bias_correction:
                raise ValueError(f"bias_correction has no formula under {what}: leave it out")
        if self.options.bias_correction:
            self.family._require_papers_class("bias_correction")
            if not self.plain or self.method == "map":
                raise ValueError(
                    "bias_correction has a formula only for the closed form and ML with mu and "
                    "sigma both free, a known generator and no prior: leave it out"
                )
            if self.method == "closed_form" and not self.is_power:
                raise ValueError(
                    "bias_correction of the closed form needs a power generator, which "
                    f"{self.family.name} does not have: use method='ml'"
                )

    def _check_skew(self) -> None:
        if not self.family._has_symmetric_limit:
            raise ValueError(
                "skew='either' serves the gamma, lognormal and log_logistic, which become "
                f"symmetric between the two skews, and not {self.family.name}: use one of those"
            )
        if not self.finds_location:
            raise ValueError("skew='either' needs a location to estimate: pass location=True")
        if self.is_incomplete:
            raise ValueError("skew='either' needs complete data: leave it out")

    def _check_lmoments(self) -> None:
        if self.family._own or self.family.name not in LMOMENT_FAMILIES:
            raise ValueError(
                f"method='lmoments' serves {', '.join(LMOMENT_FAMILIES)}, and not "
                f"{self.family.name}: use method='ml'"
            )
        for name in self.fixed.keys() - set(self.parameters):
            raise ValueError(f"method='lmoments' cannot fix {name}: fix the shape or the scale")
        if self.prior is not None:
            raise ValueError("method='lmoments' takes no prior: leave it out, or use method='map'")
        if self.is_incomplete or self.options.bias_correction:
            what = "censored or truncated data" if self.is_incomplete else "bias_correction"
            raise ValueError(f"method='lmoments' does not allow {what}: use method='ml'")

    def field_of(self, name: str) -> int:
        """Return the position in the generator of one of its parameters."""
        return self.generator._fields.index(self.family._field_of(name))

    @functools.cached_property
    def generator_rows(self) -> FloatArray:
        """The generator, as the kernels take it."""
        return rows_of(self.generator)

    @functools.cached_property
    def rule(self) -> Rule:
        """The estimator, as the solve step takes it."""
        solver: type = Exact
        if self.method == "closed_form" or (self.plain and self.family._is_lognormal):  # its ML
            solver = PlainClosedForm if self.plain else ClosedForm
        rule = Rule(
            solve=address(solve_table, solver),
            case=self.known.case,
            mu=self.known.mu,
            log_known=self.known.other.constant,
            free=self.free,
            **vars(self.prior or FLAT),
            omit_missing=self.options.omit_missing,
            zero_mass=self.options.zero_mass,
            censored=self.options.censored,
            bias_correction=self.options.bias_correction,
        )
        # Jobs hold only its address, so threads that race to get here must all keep the same one.
        return self.__dict__.setdefault("rule", rule)

    @property
    def starts_at_least_value(self) -> bool:
        """Whether the estimate of the location is the least value, as it is for an exponential."""
        exponential = self.mu_is_one and not self.searched and self.generator == Power(1.0)
        return (
            self.finds_location
            and exponential
            and self.method != "lmoments"
            and not self.options.given
        )

    def with_options(self, **changes: bool) -> "Model":
        """Return the same model with other options."""
        family, fixed, method, prior, options = self._arguments
        if changes.get("location") is False:
            fixed = tuple(each for each in fixed if each[0] != "loc")
        return cached_model(family, fixed, method, prior, options._replace(**changes))

    def without_zero_mass(self) -> "Model":
        """Return the model of the positive values alone."""
        return self.with_options(zero_mass=False)

    def without_location(self) -> "Model":
        """Return the model of x - loc. It can read the estimates in this model's table."""
        return (
            self.with_options(location=False, either_skew=False) if self.options.location else self
        )

    def __reduce__(self) -> tuple[object, ...]:
        return cached_model, self._arguments


@functools.lru_cache(maxsize=512)
def cached_model(
    family: Family, fixed: Fixed, method: str, prior: Prior | None, options: Options
) -> Model:
    """Return the model of arguments that are already checked."""
    return Model(family, fixed, method, prior, options)


def check_options(
    nan_policy: str, zeros: str, bias_correction: bool = False, location: bool = False,
    local_peak: bool = False, companions: tuple[str, ...] = (), skew: str = "positive",
) -> Options:  # fmt: skip
    """Return the options that a user's arguments stand for."""
    return Options(
        omit_missing=one_of(nan_policy, "nan_policy", ("propagate", "omit", "raise")) == "omit",
        zero_mass=one_of(zeros, "zeros", ("error", "mass")) == "mass",
        censored="censored" in companions,
        bias_correction=flag(bias_correction, "bias_correction"),
        intervals="upper" in companions,
        truncated="low" in companions or "high" in companions,
        location=flag(location, "location"),
        local_peak=flag(local_peak, "local_peak"),
        either_skew=one_of(skew, "skew", ("positive", "either")) == "either",
    )


def model_for(
    family: str | Family,
    fixed: Mapping[str, float] | None = None,
    method: str = "auto",
    prior: Prior | None = None,
    options: Options = Options(),  # noqa: B008 (immutable)
) -> Model:
    """Check a user's arguments and return their model."""
    found, method = find_family(family), one_of(method, "method", METHODS)
    known = check_fixed(found, fixed)
    if "loc" in dict(known):
        if options.location:
            raise ValueError(
                "location=True estimates loc, which is in fixed: leave one of them out"
            )
        options = options._replace(location=True)
    return cached_model(found, known, method, check_prior(prior), options)


def _checked_model(
    family: str | Family, fixed: Mapping[str, float] | None, method: str, prior: Prior | None,
    *options: Any,
) -> Model:  # fmt: skip
    return model_for(family, fixed, method, prior, check_options(*options))


_remembered_model = functools.lru_cache(maxsize=512, typed=True)(_checked_model)


def fit_model(*arguments: Any) -> Model:
    """As `_checked_model`, without checking the same arguments twice."""
    if arguments[1] is None:  # nothing is fixed
        try:
            return _remembered_model(*arguments)
        except TypeError:  # an unhashable argument, which the checks will name
            pass
    return _checked_model(*arguments)
