"""Keys and tables from Arrow and polars."""

import numpy as np
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

from snapfit import fit
from tests.support import gammas, ye_chen

X = gammas(60)
NAMES = np.random.default_rng(1).choice(["pear", "fig", "apple"], 60).tolist()
KEYS = {
    "polars text": pl.Series,
    "Categorical": lambda names: pl.Series(["unused", *names], dtype=pl.Categorical)[1:],
    "Enum": lambda names: pl.Series(names, dtype=pl.Enum(["pear", "unused", "fig", "apple"])),
    "Arrow text": pa.array,
    "dictionary": lambda names: pa.array(["unused", *names]).dictionary_encode()[1:],
    "chunks": lambda names: pa.chunked_array(
        [pa.array(part).dictionary_encode() for part in (names[:1], names[1:])]
    ),
}


@pytest.mark.parametrize("key", KEYS.values(), ids=KEYS)
def test_a_key_groups_by_its_labels(key):
    result = fit(X, "gamma", groups=key(NAMES))
    assert list(result.groups) == ["apple", "fig", "pear"]
    assert_allclose(result.mu, [ye_chen(X[np.array(NAMES) == name]) for name in result.groups])
    assert_allclose(result.cdf(X, groups=key(NAMES)), result.cdf(X, groups=NAMES))
    with pytest.raises(ValueError, match="missing label"):
        fit(X, "gamma", groups=key([*NAMES[:-1], None]))


def test_a_dictionary_may_repeat_a_label_or_hold_a_null():
    codes = np.arange(60) % 3
    repeated = pa.DictionaryArray.from_arrays(codes, ["b", "a", "b", None])
    assert list(fit(X, "gamma", groups=repeated).n) == [20, 40]
    with pytest.raises(ValueError, match="missing label"):
        fit(X, "gamma", groups=pa.DictionaryArray.from_arrays(codes, ["b", "a", None]))


def test_the_columns_of_a_polars_frame_are_several_keys():
    keys = pl.DataFrame({"fruit": NAMES, "half": np.arange(60) // 30})
    table = fit(X, "gamma", groups=keys).to_pandas()
    chosen = (np.array(NAMES) == "fig") & (np.arange(60) >= 30)
    assert table.index.names == ["fruit", "half"]
    assert table.loc[("fig", 1), "shape"] == pytest.approx(ye_chen(X[chosen]))


@pytest.mark.parametrize("table", [pl.DataFrame, pa.table])
def test_a_table_keeps_its_column_names(table):
    columns = {"a": [1.0, 2, 3, None], "b": [100.0, 200, 300, 500]}
    result = fit(table(columns), "gamma", nan_policy="omit")
    assert result.to_pandas()["shape"]["a"] == pytest.approx(ye_chen([1, 2, 3]))
    swapped = table(dict(reversed(columns.items())))
    with pytest.raises(ValueError, match="labelled unlike"):
        result.cdf(swapped)
    found = result.cdf(swapped, keep_labels=True)
    assert_allclose(np.asarray(found)[:, ::-1], result.cdf(table(columns)))
    assert table is pa.table or found.columns == ["b", "a"]
