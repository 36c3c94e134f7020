"""The `Fit` class. It holds a table of results, and derives the rest on demand."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._checks import one_of
from .._engine.lazy import derive, select_lazily
from .._engine.tasks import Estimates
from .._errors import warn
from .._inference import distribution, goodness, likelihood, uncertainty
from .._inference.cautions import (
    checked_parameter,
    warn_if_beyond_range,
    warn_if_weights_are_shares,
)
from .._inputs.alignment import axes_of, batch_axes, look_up_samples, require_batch_axes
from .._inputs.labels import Labels, to_dataset, to_frame, unlabelled
from .._inputs.packages import is_lazy
from .._kernels.tables import WEIGHT, Status
from .._model.family import Family
from .._model.model import Model
from .._model.parameters import parameter, parameters
from .plots import plot_fit


class Origin(NamedTuple):
    """What a fit remembers of its data."""

    axes: tuple[int, ...] = (0,)
    weighted: bool = False
    groups: np.ndarray | None = None
    labels: Labels | None = None


def _presented(values: Any) -> Any:
    """Return a Python scalar, a read-only array or a lazy one."""
    if isinstance(values, float):
        return float(values)
    if is_lazy(values):
        return values
    if values.ndim == 0:
        return values.item()
    values = values.view()
    values.flags.writeable = False
    return values


class Fit:
    """The result of a fit: immutable, picklable, and independent of the data it came from.

    Values are scalars for one sample, and else read-only arrays of the batch's shape, which are
    lazy if the data were. Estimates are NaN where the fit failed. ``fit[index]`` is part of a
    batch, without its labels.

    The distribution functions broadcast their argument against the batch's shape, and include the
    mass at zero if there is one.
    """

    _model: Model
    _estimates: Estimates
    _origin: Origin

    def __init__(self, model: Model, estimates: Estimates, origin: Origin) -> None:
        state = self.__dict__
        state["_model"], state["_estimates"], state["_origin"] = model, estimates, origin

    def _derived(self, function: Callable[..., Any], **options: Any) -> Any:
        return _presented(derive(partial(function, self._model, **options), self._estimates.table))

    def _inferred(self, function: Callable[..., Any], **options: Any) -> Any:
        """As `_derived`, for what depends on the size of the sample."""
        if self._origin.weighted:
            function = partial(_for_counts, function)
        return self._derived(function, **options)

    @property
    def family(self) -> Family:
        """The family that was fitted."""
        return self._model.family

    @property
    def method(self) -> str:
        """What ran: ``"closed_form"``, ``"ml"`` or ``"map"``."""
        return self._model.method

    @property
    def params(self) -> dict[str, Any]:
        """Every parameter of the family by name, fixed ones too."""
        model, table = self._model, self._estimates.table
        if table.ndim > 1 or is_lazy(table):
            return dict(self._params)
        found = parameters(model, table.tolist(), model.family._roles)  # floats are far quicker
        for name, value in found.items():
            found[name] = value = float(value)
            if not 1e-300 < value < 1e300:
                warn_if_beyond_range(model, name, value)
        return found

    @cached_property
    def _params(self) -> dict[str, Any]:
        return {
            name: self._derived(checked_parameter, name=name) for name in self.family.parameters
        }

    @cached_property
    def mu(self) -> Any:
        """The shape of T(X)."""
        return self._derived(parameter, name="mu")

    @cached_property
    def sigma(self) -> Any:
        """One over the mean of T(X). It may overflow where `params` do not."""
        return self._derived(parameter, name="sigma")

    @cached_property
    def n(self) -> Any:
        """The count of the positive values used, or the sum of their weights."""
        weight = self._estimates.table[WEIGHT]
        return _presented(weight if self._origin.weighted else weight.astype(np.int64))

    @cached_property
    def status(self) -> Any:
        """A `Status`, or an integer array of them."""
        status = _presented(self._estimates.status)
        return Status(status) if isinstance(status, int) else status

    @cached_property
    def ok(self) -> Any:
        """Where the status is `Status.OK`."""
        return _presented(self._estimates.status == 0)

    @cached_property
    def p_zero(self) -> Any:
        """The share of zeros under ``zeros="mass"``, and else 0. NaN for unusable data."""
        return _presented(derive(partial(_zero_share, self._model), *self._estimates[:2]))

    @property
    def groups(self) -> np.ndarray | None:
        """The sorted labels of the first axis, if ``groups=`` was given."""
        return None if self._origin.groups is None else _presented(self._origin.groups)

    @cached_property
    def loglik(self) -> Any:
        """The log-likelihood at the estimate, with no prior, and with the zeros if they count."""
        return self._inferred(likelihood.log_likelihood)

    @cached_property
    def aic(self) -> Any:
        """Akaike's information criterion."""
        return self._inferred(likelihood.aic)

    @cached_property
    def bic(self) -> Any:
        """The Bayesian information criterion."""
        return self._inferred(likelihood.bic)

    @property
    def stderr(self) -> dict[str, Any]:
        """The standard error of each of `params`, 0 for a fixed one.

        Raises `ValueError` for a closed form whose variance has no formula.
        """
        uncertainty.require_formula(self._model)
        return {
            n: self._inferred(uncertainty.standard_error, name=n) for n in self.family.parameters
        }

    def conf_int(
        self,
        level: float = 0.95,
        *,
        method: Literal["wald", "bootstrap"] = "wald",
        resamples: int = 1999,
        seed: int | None = None,
    ) -> dict[str, tuple[Any, Any]]:
        """Return a confidence interval, taken on the log scale, for each of `params`.

        Parameters
        ----------
        level : float
            Between 0 and 1.
        method : {"wald", "bootstrap"}
            From `stderr`, or by a parametric bootstrap, which needs no formula.
        resamples, seed : int
            For the bootstrap.

        Returns
        -------
        dict
            Each name to ``(low, high)``.
        """
        level = uncertainty.check_level(level)
        if one_of(method, "method", ("wald", "bootstrap")) == "bootstrap":
            table = self.compute()._estimates.table
            if self._origin.weighted:
                warn_if_weights_are_shares(self._model, table)
            found = uncertainty.bootstrap_intervals(self._model, table, level, resamples, seed)
            return {
                name: (_presented(low), _presented(high)) for name, (low, high) in found.items()
            }
        uncertainty.require_formula(self._model)
        limit = partial(self._inferred, uncertainty.wald_limit, level=level)
        return {n: (limit(name=n, side=-1), limit(name=n, side=1)) for n in self.family.parameters}

    def _apply(self, function: Callable[..., Any], values: ArrayLike) -> Any:
        table, labels = self._estimates.table, self._origin.labels
        samples = labels and look_up_samples(values, labels, table.shape[1:])
        if samples is not None:
            table = table[..., samples]
        values = distribution.check_argument(values, table.shape[1:])
        result = derive(partial(function, self._model), table, values)
        return result if is_lazy(result) or result.ndim else float(result)

    def pdf(self, x: ArrayLike) -> Any:
        """Return the density at `x`. Where there is a mass at zero, that is its value at 0."""
        return self._apply(distribution.pdf, x)

    def logpdf(self, x: ArrayLike) -> Any:
        """Return the log of `pdf`."""
        return self._apply(distribution.logpdf, x)

    def cdf(self, x: ArrayLike) -> Any:
        """Return the probability of a value no greater than `x`."""
        return self._apply(distribution.cdf, x)

    def sf(self, x: ArrayLike) -> Any:
        """Return the probability of a value greater than `x`."""
        return self._apply(distribution.sf, x)

    def ppf(self, q: ArrayLike) -> Any:
        """Return the quantile, the inverse of `cdf`."""
        return self._apply(distribution.ppf, q)

    def isf(self, q: ArrayLike) -> Any:
        """Return the inverse of `sf`."""
        return self._apply(distribution.isf, q)

    def rvs(
        self,
        size: int | tuple[int, ...] | None = None,
        random_state: Any = None,
        *,
        seed: Any = None,
    ) -> Any:
        """Draw from the fitted distribution.

        Parameters
        ----------
        size : int or tuple of int, optional
            The shape of the result, which must end in the batch's. By default it is the batch's.
        random_state, seed : int or numpy.random.Generator, optional
            SciPy's name and snapfit's for the same thing.

        Returns
        -------
        float or numpy.ndarray
        """
        if seed is not None and random_state is not None:
            raise TypeError("pass seed or random_state, not both")
        table, seed = self.compute()._estimates.table, random_state if seed is None else seed
        draws = distribution.rvs(self._model, table, size, seed)
        return draws if draws.ndim else float(draws)

    def goodness_of_fit(
        self,
        x: ArrayLike,
        *,
        resamples: int = 0,
        seed: int | None = None,
        groups: ArrayLike | None = None,
    ) -> goodness.GoodnessOfFit:
        """Measure how far the data lie from the fitted distribution.

        Parameters
        ----------
        x, groups : array_like
            Laid out as they were for the fit. NaNs are left out, and so are zeros if they have
            their own mass.
        resamples : int
            If positive, p-values come from this many parametric resamples, each of them refitted.
            `x` must then be the data that were fitted.
        seed : int, optional

        Returns
        -------
        GoodnessOfFit
            The named tuple ``ks, ad, ks_pvalue, ad_pvalue``: the Kolmogorov-Smirnov and
            Anderson-Darling statistics, and their p-values or None.
        """
        self._require_plain_data("goodness_of_fit")
        table, (axes, _, distinct, labels) = self.compute()._estimates.table, self._origin
        parts = goodness.samples_of(x, groups, axes, distinct, labels, table.shape[1:])
        found = goodness.assess(self._model, table, parts, resamples, seed)
        return goodness.GoodnessOfFit._make(
            each if each is None else _presented(each) for each in found
        )

    def plot(self, x: ArrayLike) -> Any:
        """Draw the density over a histogram, the CDF and a Q-Q plot.

        Parameters
        ----------
        x : array_like
            The one sample that was fitted. From a batch, use ``fit[index].plot(sample)``.

        Returns
        -------
        matplotlib.figure.Figure
        """
        self._require_plain_data("plot")
        return plot_fit(self._model, self.compute()._estimates, x)

    def _require_plain_data(self, who: str) -> None:
        if self._model.options.censored:
            raise ValueError(f"{who} is not defined for censored data: compare fits by their aic")
        if self._origin.weighted:
            raise ValueError(f"{who} needs a fit without weights: expand them with numpy.repeat")

    def compute(self) -> "Fit":
        """Return a lazy fit with all its values computed in one pass, or any other as it is."""
        if not is_lazy(self._estimates.table):
            return self
        table = self._estimates.table.compute()
        estimates = Estimates(table[:-1], table[-1, ...].astype(np.int8))
        return Fit(self._model, estimates, self._origin)

    def to_scipy(self) -> Any:
        """Return the frozen `scipy.stats` distribution. It has no mass at zero.

        Raises
        ------
        ValueError
            If SciPy does not have this family.
        """
        import scipy.stats

        if self.family._scipy is None:
            raise ValueError(
                f"SciPy has no {self.family.name}: use this Fit's own pdf, cdf and ppf"
            )
        fit = self.compute()
        if np.any(fit.p_zero > 0):
            warn("the SciPy distribution is that of the positive values: Fit.cdf includes p_zero")
        name, shapes, scale = self.family._scipy(**fit.params)
        return getattr(scipy.stats, name)(*shapes, scale=scale)

    def _columns(self) -> tuple[dict[str, Any], Labels]:
        columns = {
            **self._params,
            "n": self.n,
            "status": self._estimates.status,
            "p_zero": self.p_zero,
        }
        writable = {
            name: each if is_lazy(each) else np.array(each) for name, each in columns.items()
        }
        return writable, self._origin.labels or unlabelled(self._estimates.status.ndim)

    def to_pandas(self) -> Any:
        """Return a DataFrame of the parameters, `n`, `status` and `p_zero`, a row per sample."""
        return to_frame(*self.compute()._columns(), self._estimates.status.shape)

    def to_xarray(self) -> Any:
        """Return a Dataset of the parameters, `n`, `status` and `p_zero`, lazy if this fit is."""
        return to_dataset(*self._columns(), {"family": self.family.name, "method": self.method})

    def __getitem__(self, index: Any) -> "Fit":
        table, status, _ = self._estimates
        axes, labels = axes_of(index), self._origin.labels
        if (
            axes
            and labels
            and len(axes) == status.ndim
            and getattr(index, "dtype", None) == np.bool_
        ):
            require_batch_axes(axes, batch_axes(labels, status.shape), "the mask")
        if is_lazy(table):
            table = select_lazily(table, index)
            part = Estimates(table, table[-1].astype(np.int8))
        else:
            part = Estimates(np.stack([row[index] for row in table]), np.asarray(status[index]))
        return Fit(self._model, part, Origin(weighted=self._origin.weighted))

    __iter__ = None

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("a Fit is immutable")

    def __delattr__(self, name: str) -> None:
        raise AttributeError("a Fit is immutable")

    def __repr__(self) -> str:
        head, status = f"{self.family.name} by {self.method}", self._estimates.status
        if is_lazy(status):
            return f"<Fit {head}: lazy, batch of shape {status.shape}>"
        if status.ndim == 0:
            values = ", ".join(f"{name}={value:.6g}" for name, value in self._params.items())
            zeros = f", p_zero={self.p_zero:.4g}" if self._model.options.zero_mass else ""
            return (
                f"<Fit {head}: {values if self.ok else self.status.name}, n={self.n:.12g}{zeros}>"
            )
        counts = ((np.count_nonzero(status == each.value), each.name) for each in Status)
        tally = "".join(f", {count:,} {name}" for count, name in counts if count)
        lines = [f"<Fit {head}: batch of shape {status.shape}{tally}"]
        for name, values in self._params.items():
            prefix = f"  {name}: "
            lines.append(
                prefix
                + np.array2string(values, precision=4, threshold=12, edgeitems=2, prefix=prefix)
            )
        return "\n".join(lines) + ">"


def _for_counts(function: Callable[..., Any], model: Model, table: Any, **options: Any) -> Any:
    warn_if_weights_are_shares(model, table)
    return function(model, table, **options)


def _zero_share(model: Model, table: np.ndarray, status: np.ndarray) -> np.ndarray:
    unusable = (status == Status.MISSING) | (status == Status.OUTSIDE_SUPPORT)
    return np.where(unusable, np.nan, likelihood.zero_mass(model, table))
