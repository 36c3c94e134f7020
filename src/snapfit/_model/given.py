"""A table of results from parameters that a user gives, in place of data."""

from collections.abc import Collection, Hashable, Iterable, Mapping

import numpy as np

from .._checks import require_memory, suggestion
from .._header.tables import LOG_SIGMA, MU, T_SCALE, WEIGHT, ZEROS, searched_row
from .._types import FloatArray
from .family import Family
from .model import Model, Options, cached_model
from .parameters import role_of
from .roles import InGenerator, Point, Scale, Shape, Sigma


def given_model(family: Family, method: str, zero_mass: bool, names: Collection[str]) -> Model:
    """Return the model of such a table. Each sample has generator parameters of its own."""
    options = Options(
        zero_mass=zero_mass, given=True, location="loc" in names, either_skew="sign" in names
    )
    return cached_model(family, (), method, None, options)


def papers_names(family: Family) -> set[str]:
    """Return the generator's parameters, with mu and sigma unless the family fixes them."""
    free = ["mu"] * (family._mu is None) + ["sigma"] * (family._rate is None)
    return {*family.generator_parameters, *free}


def check_names(family: Family, names: Iterable[Hashable]) -> None:
    """Refuse names that are not the family's own, or else mu and sigma with the generator's."""
    if "sign" in (names := set(names)) and not ("loc" in names and family._has_symmetric_limit):
        raise ValueError("sign needs a loc beside it, and the gamma, lognormal or log_logistic")
    given, allowed = names - {"loc", "sign"}, dict.fromkeys([*family.parameters, "mu", "sigma"])
    for name in given & {"mu", "sigma"}:
        family._require_papers_class(str(name))
    for name in given - allowed.keys():
        raise ValueError(f"{family.name} has no parameter {name!r}{suggestion(name, allowed)}")
    papers = papers_names(family)
    if given not in (set(family.parameters), papers):
        lacking = " and ".join(repr(each) for each in family.parameters if each not in given)
        other = f", or else {', '.join(sorted(papers))}" * (papers != set(family.parameters))
        raise ValueError(
            f"params {f'lacks {lacking}' if lacking else 'says too much'}: give all of "
            f"{family.name}'s ({', '.join(family.parameters)}){other}"
        )


@np.errstate(all="ignore")
def _point(family: Family, params: Mapping[str, FloatArray]) -> Point:
    generator = family._generator_with({name: params[name] for name in family.generator_parameters})
    coupled = params.get(family._coupled or "", 1.0)
    point = Point(family._mu or np.nan, np.nan, np.nan, generator.power, coupled)
    roles = [
        (role_of(family, name), value)
        for name, value in params.items()
        if name not in ("loc", "sign")
    ]
    for role, value in roles:
        if isinstance(role, Shape):
            point = role.set(point, value)
    if family._rate is not None:
        rate = np.exp(family._rate.constant) * coupled**family._rate.by_log
        return point._replace(t_scale=1 / rate, log_sigma=np.log(rate / point.mu))
    return next(role.set(point, v) for role, v in roles if isinstance(role, Scale | Sigma))


def given_table(
    model: Model, params: Mapping[str, FloatArray], p_zero: FloatArray, n: FloatArray,
    failed: np.ndarray,
) -> FloatArray:  # fmt: skip
    """Return the table of parameters that are valid wherever the sample has not `failed`."""
    require_memory(8 * model.rows.total * failed.size, "this fit", "take fewer samples at a time")
    if (own := model.family._own) and own.probe:
        columns = [np.broadcast_to(params[name], failed.shape)[~failed] for name in own.fields]
        for each in set(zip(*columns, strict=True)):
            own.check(dict(zip(own.fields, each, strict=True)))
    point, table = _point(model.family, params), np.zeros((model.rows.total, *failed.shape))
    rows = {MU: point.mu, T_SCALE: point.t_scale, LOG_SIGMA: point.log_sigma}
    rows |= {searched_row(index): params[name] for index, name in enumerate(model.searched)}
    for name, role in model.family._roles.items():
        derived = name not in params and not isinstance(role, InGenerator)
        rows[model.rows.as_given[name]] = role.value(point) if derived else params[name]  # type: ignore[union-attr]
    rows |= {model.rows.as_given[name]: params[name] for name in params.keys() & {"loc", "sign"}}
    for row, values in rows.items():
        table[row] = np.where(failed, np.nan, values)
    table[ZEROS], table[WEIGHT] = p_zero, 1 - p_zero  # which give the same share
    table[model.rows.as_given["p_zero"]], table[model.rows.as_given["n"]] = p_zero, n
    return table
