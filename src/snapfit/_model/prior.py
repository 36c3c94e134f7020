"""The `Prior` class."""

from dataclasses import dataclass

from .._checks import positive_number, real_number


@dataclass(frozen=True)
class Prior:
    """Independent gamma priors on mu and sigma. Each is flat by default.

    Parameters
    ----------
    mu_shape, sigma_shape : float
        The paper's alpha_1 and alpha_2, which are positive.
    mu_rate, sigma_rate : float
        Its beta_1 and beta_2, which are positive or zero.
    """

    mu_shape: float = 1.0
    mu_rate: float = 0.0
    sigma_shape: float = 1.0
    sigma_rate: float = 0.0

    def __post_init__(self) -> None:
        for name, value in list(vars(self).items()):
            check = positive_number if name.endswith("shape") else real_number
            object.__setattr__(self, name, check(value, f"the prior's {name}"))
            if value < 0:
                raise ValueError(f"the prior's {name} must not be negative, but is {value}")


FLAT = Prior()


def check_prior(prior: Prior | None) -> Prior | None:
    """Return the prior if it is one."""
    if prior is not None and not isinstance(prior, Prior):
        raise TypeError(
            "prior must be a snapfit.Prior(mu_shape, mu_rate, sigma_shape, sigma_rate), "
            f"not {type(prior).__name__}"
        )
    return prior
