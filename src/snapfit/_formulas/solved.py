"""mu and sigma where they are no coordinates: because they are known, or have a formula."""

from dataclasses import replace

from .._algebra.derivatives import highest
from .._algebra.expression import Number, apply, deviance, exp, log, log_normaliser, softplus
from .._header.fit_structs import BOTH_KNOWN, MU_KNOWN, NOTHING_KNOWN, RATE_KNOWN
from .._header.program_structs import Op
from .._model.model import Model
from .._model.roles import LogForm
from .law import Law
from .log_likelihood import exposure, gamma_sums, log_prior


def numbers_of(model: Model) -> dict[str, float]:
    """Return all the numbers of a model that its formulas read."""
    known, generator = model.known, model.generator
    numbers = {name: abs(value) for name, value in zip(generator._fields, generator, strict=True)}
    numbers |= {"mu": known.mu, "location": model.fixed.get("loc", 0.0)}
    for name, form in (("mu", known.mu_form._replace(constant=0.0)), ("other", known.other)):
        numbers |= {f"{name} {part}": value for part, value in form._asdict().items()}
    return numbers | {name: getattr(model.rule, name) for name in _PRIOR}


_PRIOR = ("mu_shape", "mu_rate", "sigma_shape", "sigma_rate")


def _log_form(numbers: dict[str, Number], name: str, log_coupled: Number) -> Number:
    constant, by_log, by_value = (numbers[f"{name} {part}"] for part in LogForm._fields)
    return constant + by_log * log_coupled + by_value * exp(log_coupled)


def known_mu(model: Model, numbers: dict[str, Number], log_coupled: Number) -> Number:
    """Return a mu that is known."""
    return 1.0 if model.mu_is_one else numbers["mu"] * exp(_log_form(numbers, "mu", log_coupled))


def with_known_sigma(law: Law, numbers: dict[str, Number], log_coupled: Number) -> Law:
    """Return a law with the sigma that is known, or that follows from a known rate."""
    log_sigma = _log_form(numbers, "other", log_coupled)
    if law.frame.sample.model.known.case == RATE_KNOWN:
        log_sigma -= log(law.mu)
    return replace(law, at_anchor=log_sigma - replace(law, at_anchor=0.0).log_sigma)


def _with_best_sigma(law: Law, numbers: dict[str, Number], shape: Number, log_rate: Number) -> Law:
    """The likelihood of sigma is that of a gamma, whose rate is here for T over T at the anchor."""
    if numbers["sigma_rate"] != 0.0:
        of_prior = log(numbers["sigma_rate"]) + replace(law, at_anchor=0.0).log_sigma
        log_rate += softplus(of_prior - log_rate)
    return replace(law, at_anchor=log(shape + (numbers["sigma_shape"] - 1.0)) - log_rate)


def with_solved_variate(
    law: Law, numbers: dict[str, Number], log_coupled: Number, of_limit: bool
) -> Law:
    """Return a law with the best mu and sigma, if the sums suffice. `exact` has the equations."""
    sample = law.frame.sample
    model, n = sample.model, sample.exact
    case = MU_KNOWN if of_limit else model.known.case
    if case in (MU_KNOWN, BOTH_KNOWN) and not of_limit:
        law = replace(law, mu=known_mu(model, numbers, log_coupled))
    if case == BOTH_KNOWN:
        return with_known_sigma(law, numbers, log_coupled)
    if case == MU_KNOWN and law.mu == 1.0:
        return _with_best_sigma(law, numbers, n, log(exposure(law)))
    sums = gamma_sums(law)

    def with_mu(mu: Number) -> Law:
        found = replace(law, mu=mu, anchor=sums.anchor)
        if case not in (NOTHING_KNOWN, MU_KNOWN):
            return with_known_sigma(found, numbers, log_coupled)
        if model.flat:  # tau is 1, to the last digit
            return replace(found, at_anchor=-sums.log_mean)
        return _with_best_sigma(found, numbers, n * mu, log(n * mu) + sums.log_mean)

    def posterior(mu: Number) -> Number:
        found = with_mu(mu)
        misfit = sums.jensen_gap + deviance(found.at_anchor + sums.log_mean)
        return n * (log_normaliser(found.mu) - found.mu * misfit) + log_prior(found, numbers)

    if case == MU_KNOWN:
        return with_mu(law.mu)
    at_one = with_mu(1.0)  # the solve step takes log mean T, times a known sigma or rate
    log_mean = (
        sums.log_mean + at_one.at_anchor - (at_one.log_sigma if case == NOTHING_KNOWN else 0.0)
    )
    return with_mu(highest(apply(Op.SOLVE, n, sums.jensen_gap, log_mean), posterior))
