"""The `Fit` class. It holds a table of results, and derives the rest on demand."""

from __future__ import annotations

import json
from collections.abc import Callable
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._arrays.companions import COMPANIONS, given_companions
from .._arrays.packages import is_lazy
from .._checks import whole_number
from .._engine.columns import log_likelihood
from .._engine.lazy import derive, known_index, select_lazily
from .._engine.tasks import Estimates
from .._errors import warn
from .._header.tables import Status
from .._inference import likelihood
from .._inference.cautions import checked_parameter, warn_if_beyond_range
from .._inference.goodness import GoodnessOfFit, assess
from .._inputs.data import read
from .._inputs.samples import read_like
from .._labels.axes import Labels, labels_of
from .._labels.identifying import AS_IT_LIES
from .._labels.matching import match
from .._labels.netcdf import attributes_of, to_dataset
from .._labels.results import to_frame
from .._model.family import Family
from .._model.model import Model
from .._model.parameters import negated, parameter, parameters, sign_of
from .._types import FloatArray, Numbers, Parameters, Result, Seed
from .distribution import presented
from .errors_and_intervals import Estimation
from .from_parameters import EITHER_SKEW, parts_from_dataset, parts_from_params

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from matplotlib.figure import Figure
    from scipy.stats.distributions import rv_frozen


class Fit(Estimation):
    """The result of a fit: immutable, picklable, and independent of the array it came from.

    Values are scalars for one sample, and else read-only arrays of the batch's shape, which are
    lazy if the data were. Estimates are NaN where the fit failed. ``fit[index]`` is part of a
    batch. It keeps its groups. It shows no other labels, but still checks those of an argument.

    The distribution functions broadcast their argument against the batch's shape, and include the
    mass at zero if there is one.
    """

    @staticmethod
    def from_params(
        family: str | Family,
        params: Parameters,
        *,
        p_zero: ArrayLike = 0.0,
        groups: ArrayLike | None = None,
    ) -> Fit:
        """Make a fit from parameters. What needs data, such as `stderr`, then raises.

        Parameters
        ----------
        family : str or Family
        params : mapping
            The family's own parameters, or ``mu`` and ``sigma`` with the generator's. They are
            numbers or arrays, which broadcast and may have labels. NaN marks a failed sample.
            ``loc`` adds a location, and ``sign`` of -1 mirrors the distribution about it.
        p_zero : array_like
            The mass at zero.
        groups : array_like, optional
            The labels of the first axis, for the ``groups=`` of the distribution functions. If they
            are labelled like another axis of the parameters, that one becomes the first.

        Returns
        -------
        Fit

        Examples
        --------
        >>> import snapfit
        >>> snapfit.Fit.from_params("weibull", {"shape": [1, 2], "scale": 8}).mean().round(2)
        array([8.  , 7.09])
        """
        return Fit(*parts_from_params(family, params, p_zero, groups))

    @staticmethod
    def from_xarray(dataset: xr.Dataset) -> Fit:
        """Make a fit from what `to_xarray` gave. What needs data, such as `stderr`, then raises.

        Parameters
        ----------
        dataset : xarray.Dataset
            It may have been through a file, and been sliced or transposed.

        Returns
        -------
        Fit
            Lazy if the Dataset is.
        """
        return Fit(*parts_from_dataset(dataset))

    @property
    def family(self) -> Family:
        """The family that was fitted."""
        return self._model.family

    @property
    def method(self) -> str:
        """The method of `fit` that ran, never ``"auto"``; or ``"given"`` by `from_params`."""
        return self._model.method

    @property
    def params(self) -> dict[str, Result]:
        """Every parameter of the family by name, fixed ones too."""
        model, table = self._model, self._estimates.table
        if table.ndim > 1 or type(table) is not np.ndarray:
            return dict(self._params)
        found = parameters(model, table.tolist(), model.parameters)  # floats are far quicker
        for name, value in found.items():
            found[name] = value = float(value)
            if not 1e-300 < value < 1e300:
                warn_if_beyond_range(model, name, value)
        return found

    @cached_property
    def _params(self) -> dict[str, Result]:
        return {
            name: self._derived(checked_parameter, name=name) for name in self._model.parameters
        }

    @cached_property
    def mu(self) -> Result:
        """The shape of T(X)."""
        self.family._require_papers_class("mu")
        return self._derived(parameter, name="mu")

    @cached_property
    def sigma(self) -> Result:
        """One over the mean of T(X). It may overflow where `params` do not."""
        self.family._require_papers_class("sigma")
        return self._derived(parameter, name="sigma")

    @cached_property
    def n(self) -> Result:
        """The count of the positive values used, or the sum of their weights."""
        weight = self._estimates.table[self._model.rows.n]
        return presented(weight if self._origin.weighted else weight.astype(np.int64))

    @cached_property
    def status(self) -> Result:
        """A `Status`, or an integer array of them."""
        status = presented(self._estimates.status)
        return Status(status) if isinstance(status, int) else status

    @cached_property
    def ok(self) -> Result:
        """Where the status is `Status.OK`."""
        return presented(self._estimates.status == 0)

    @cached_property
    def p_zero(self) -> Result:
        """The share of zeros under ``zeros="mass"``, and else 0. NaN for unusable data."""
        return presented(derive(partial(_zero_share, self._model), *self._estimates[:2]))

    @property
    def groups(self) -> Result:
        """The sorted labels of the first axis, if ``groups=`` was given."""
        return None if self._origin.groups is None else presented(self._origin.groups)

    def _criterion(self, who: str, function: Callable[..., Numbers]) -> Result:
        if self._model.options.from_sums and not self._model.is_power:
            raise ValueError(
                f"{who} needs the sum of log |T'(x)|, which follows from the other sums only if T "
                "is a power of x: use snapfit.fit on the data"
            )
        return presented(self._inferred(who, function))

    @cached_property
    def loglik(self) -> Result:
        """The log-likelihood at the estimate, with no prior, and with the zeros if they count.

        It is the maximum only for ``method="ml"``. The default for a gamma is the closed form, so
        a likelihood ratio of default fits can be negative.
        """
        return self._criterion("loglik", log_likelihood)

    @cached_property
    def aic(self) -> Result:
        """Akaike's criterion, from `loglik`. To compare fits, make them with ``method="ml"``."""
        return self._criterion("aic", likelihood.aic)

    @cached_property
    def bic(self) -> Result:
        """Schwarz's criterion, from `loglik`. To compare fits, make them with ``method="ml"``."""
        return self._criterion("bic", likelihood.bic)

    def goodness_of_fit(
        self,
        x: ArrayLike,
        *,
        resamples: int = 0,
        seed: Seed = None,
        groups: ArrayLike | None = None,
    ) -> GoodnessOfFit:
        """Measure how far the data lie from the fitted distribution.

        Parameters
        ----------
        x : array_like
            Laid out as it was for the fit. NaNs are left out, and so are zeros if they have their
            own mass.
        groups : array_like, optional
            As they were for the fit.
        resamples : int
            If positive, p-values come from this many parametric resamples, each of them refitted.
            `x` must then be the data that were fitted.
        seed : int, numpy.random.SeedSequence or numpy.random.Generator, optional

        Returns
        -------
        GoodnessOfFit
            The named tuple ``ks, ad, ks_pvalue, ad_pvalue``: the Kolmogorov-Smirnov and
            Anderson-Darling statistics, and their p-values or None.
        """
        if self._model.is_incomplete:
            raise ValueError(
                "goodness_of_fit is not defined for censored or truncated data: use aic"
            )
        if self._origin.weighted and not self._model.options.given:
            raise ValueError(
                "goodness_of_fit needs a fit without weights: expand them with np.repeat"
            )
        if whole_number(resamples, "resamples", 0):
            self._require_data("a p-value")
        table = self._computed().table
        batch = read_like(x, groups, self._origin, table.shape[1:])
        ks, ad, *p_values = map(presented, assess(self._model, table, batch, resamples, seed))
        return GoodnessOfFit(ks, ad, *(p_values or (None, None)))

    def plot(
        self,
        x: ArrayLike,
        *,
        weights: ArrayLike | None = None,
        censored: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        truncated: tuple[ArrayLike | None, ArrayLike | None] | None = None,
    ) -> Figure:
        """Draw the fit over the data.

        Plain values get the density over a histogram, the CDF and a Q-Q plot. Weighted or
        incomplete ones get the CDF over its nonparametric estimate, and probability paper with a
        95% confidence band. That is the profile's if the fit is by ML and kept its data, and else
        Wald's. The name of a Series labels the axes.

        Parameters
        ----------
        x : array_like
            The one sample that was fitted. From a batch, use ``fit[index].plot(sample)``.
        weights, censored, upper, truncated : optional
            As they were for the fit.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from .figures import axis_label  # these are imported on use, which keeps the start quick
        from .plots import plot_fit
        from .survival_plots import plot_survival

        model, (table, status, _) = self._model, self._computed()
        if status.ndim:
            raise ValueError("plot shows one sample: choose it with fit[index].plot(sample)")
        if status != Status.OK:
            raise ValueError(f"this fit failed ({Status(int(status)).name}), so it has no plot")
        companions = given_companions(truncated, weights=weights, censored=censored, upper=upper)
        options, passed = model.options, {COMPANIONS[name].argument for name in companions}
        had = {
            "weights": self._origin.weighted,
            "censored or upper": options.censored or options.intervals,
            "truncated": options.truncated,
        }
        for names in () if options.given else filter(had.get, had):
            if passed.isdisjoint(names.split(" or ")):
                raise ValueError(f"this fit had {names}: pass the same to plot")
        batch = read(x, None, None, companions).batch()
        if not companions:
            return plot_fit(model, table, batch, axis_label(x))
        if sign_of(model, table) < 0:  # probability paper needs values above the location
            if companions.keys() != {"weights"}:
                raise ValueError(
                    "a fit that is skewed to the left is plotted only for complete data"
                )
            mirrored = Fit(model, Estimates(negated(model, table), status), self._origin)
            figure = mirrored.plot(
                batch.values * -1.0, weights=batch.companion("weights", 1.0) * batch.used
            )
            for panel, end in zip(figure.axes, ("", " − loc"), strict=True):
                panel.set_xlabel(f"−{axis_label(x)}{end}")
            return figure
        has_profile = self._kept is not None and model.is_at_peak and not options.zero_mass
        band = partial(self.sf_interval, method="profile") if has_profile else None
        return plot_survival(model, table, batch, axis_label(x), band)

    def compute(self) -> Fit:
        """Return a lazy fit with all its values computed in one pass, or any other as it is."""
        lazy = is_lazy(self._estimates.table)
        return Fit(self._model, self._computed(), self._origin, self._kept) if lazy else self

    def to_scipy(self) -> rv_frozen:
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
        params = fit.params
        if (sign := params.pop("sign", None)) is not None and self.family.name == "gamma":
            shape, scale, location = params.values()
            mean, deviation = location + sign * shape * scale, shape**0.5 * scale
            return scipy.stats.pearson3(2 * sign / shape**0.5, loc=mean, scale=deviation)
        if sign is not None and np.any(sign < 0):
            raise ValueError(
                f"SciPy has no {self.family.name} that is skewed to the left: use this Fit's own "
                "pdf, cdf and ppf"
            )
        shift = {"loc": params.pop("loc")} if "loc" in params else {}
        name, shapes, scale = self.family._scipy(**params)
        return getattr(scipy.stats, name)(*shapes, scale=scale, **shift)

    def _columns(self) -> tuple[dict[str, np.ndarray], Labels]:
        others = {"n": self.n, "status": self._estimates.status, "p_zero": self.p_zero}
        writable = {k: v if is_lazy(v) else np.array(v) for k, v in (self._params | others).items()}
        return writable, self._origin.shown(self._estimates.status.shape)

    def to_pandas(self) -> pd.DataFrame:
        """Return a DataFrame of the parameters, `n`, `status` and `p_zero`, a row per sample."""
        return to_frame(*self.compute()._columns())

    def to_xarray(self) -> xr.Dataset:
        """Return a Dataset of the parameters, `n`, `status` and `p_zero`, lazy if this fit is."""
        columns, labels = self._columns()
        attrs = {
            "family": self.family.name + EITHER_SKEW * self._model.options.either_skew,
            "method": self.method,
        }
        if formula := (self.family._recipe or {}).get("formula"):
            attrs["formula"] = json.dumps(formula)
        return to_dataset(columns, labels, attrs | attributes_of(self._origin, labels))

    def __getitem__(self, index: Any) -> Fit:
        (table, status, _), theirs, labels = self._estimates, labels_of(index), self._origin.labels
        if any(isinstance(part, str) for part in np.index_exp[index]):
            raise IndexError(
                f"a Fit is indexed by position, not by {index!r}: find that in Fit.groups, or "
                "select by label from to_pandas() or to_xarray(). The parameters are in Fit.params"
            )
        is_mask = getattr(index, "dtype", None) == np.bool_
        if is_mask and theirs and labels and len(theirs.axes) == status.ndim:
            match(theirs, labels, AS_IT_LIES, "the mask")
        index = known_index(index)
        if is_lazy(table):
            table = select_lazily(table, index)
            part = Estimates(table, table[-1].astype(np.int8))
        else:
            part = Estimates(np.stack([row[index] for row in table]), np.asarray(status[index]))
        kept = self._kept and self._kept.part(self._kept.flat_places[index])
        return Fit(self._model, part, self._origin.indexed(status.shape, index), kept)

    __iter__ = None

    def __setattr__(self, name: str, value: object) -> None:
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
            shown = values if self.ok else Status(int(status)).name
            return f"<Fit {head}: {shown}, n={self.n:.12g}{zeros}>"
        counts = ((np.count_nonzero(status == each.value), each.name) for each in Status)
        tally = "".join(f", {count:,} {name}" for count, name in counts if count)
        lines = [f"<Fit {head}: batch of shape {status.shape}{tally}"]
        for name, column in self._params.items():
            prefix = f"  {name}: "
            lines.append(
                prefix
                + np.array2string(
                    np.asarray(column), precision=4, threshold=12, edgeitems=2, prefix=prefix
                )
            )
        return "\n".join(lines) + ">"


def _zero_share(model: Model, table: FloatArray, status: np.ndarray) -> FloatArray:
    unusable = (status == Status.MISSING) | (status == Status.OUTSIDE_SUPPORT)
    return np.where(unusable, np.nan, likelihood.zero_mass(model, table))
