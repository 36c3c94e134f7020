import pytest

from snapfit._kernels.maths import coefficients
from tests.kernels.fit_polynomials import TABLES, fit, names_of, temme_series, worst_error


def test_the_script_covers_every_table():
    tables = {name for name, value in vars(coefficients).items() if isinstance(value, tuple)}
    assert tables == {each for name in TABLES for each in names_of(name)} | {"TEMME"}
    assert temme_series() == coefficients.TEMME


@pytest.mark.parametrize("name", TABLES)
def test_a_table_and_its_refit_have_the_stated_accuracy(name):
    table, stored = TABLES[name], [getattr(coefficients, each) for each in names_of(name)]
    assert tuple(map(len, stored)) == table.terms
    assert worst_error(table, *stored) < table.error
    assert worst_error(table, *fit(table)) < table.error
