"""A family that is declared wrongly is refused, and what need not be declared is inferred."""

import pytest

from snapfit import fit
from snapfit._model.declaration import declare_family
from snapfit._model.roles import InGenerator, Scale, Shape, Sigma
from snapfit.compiled import ExpPower, LogPower, Power
from tests.oracles.families import Distribution, log_scale_errors
from tests.support import B

POWER = InGenerator("power")


def test_that_the_scale_depends_on_the_power_is_inferred():
    roles = {"shape": POWER, "scale": Scale()}
    result = fit(B, declare_family("again", "x^shape", Power(1.0), roles, mu=1.0))
    params = result.params
    errors = log_scale_errors(lambda p: Distribution("weibull", p).loglik(B), params, params)
    assert result.stderr == pytest.approx(errors, rel=1e-7)


@pytest.mark.parametrize(
    ("generator", "roles", "mu", "message"),
    [
        (Power(1.0), {"k": InGenerator("inner"), "s": Scale()}, 1.0, "no field 'inner'"),
        (Power(1.0), {"j": POWER, "k": POWER, "s": Scale()}, 1.0, "no field 'power'"),
        (ExpPower(), {"b": InGenerator("lead"), "a": Sigma()}, 1.0, "sign"),
        (Power(1.0), {"k": POWER, "s": Scale()}, None, "mu once"),
        (Power(1.0), {"a": Shape(), "s": Scale()}, 1.0, "mu once"),
        (Power(1.0), {"a": Shape(over="s"), "s": Scale()}, None, "one parameter of the generator"),
        (
            LogPower(),
            {"a": Shape(over="c"), "s": Scale(), "k": POWER, "c": InGenerator("inner")},
            None,
            "one parameter of the generator",
        ),
    ],
)
def test_a_declaration_that_cannot_hold_is_refused(generator, roles, mu, message):
    with pytest.raises(ValueError, match=message):
        declare_family("wrong", "x", generator, roles, mu=mu)
