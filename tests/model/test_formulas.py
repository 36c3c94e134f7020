"""A family from its formula, against the built-in kernels, mpmath and SciPy."""

import math
import pickle
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats

import snapfit
from benchmarks.populations import known_generator, typical
from snapfit import Family, Fit, FitError, fit, sample, simulate
from tests.as_formulas import FORMULAS, as_formula
from tests.oracles.families import mp
from tests.support import ROOT, assert_same_fit, run_python

SINH = Family.from_formula("sinh", lambda x, delta: np.sinh(x) ** delta, parameters={"delta": 1})
TRUTH = {"delta": 2, "mu": 0.8, "sigma": 0.1}
SEARCHED = [name for name in FORMULAS if known_generator(name) and name != "delta_gamma"]


def _twins(name, x, factors=(1, 1, 1), **options):
    options |= {"axis": 1, "on_error": "ignore"}
    return fit(x, name, **options), fit(x, as_formula(name, factors), **options)


def _assert_same_where_it_has_a_fit(ours, formula, least=0.05):
    ok = ours.ok
    assert ok.mean() > least and formula.ok[ok].all()
    ours, formula = ours[ok], formula[ok]
    assert_allclose(formula.loglik, ours.loglik, rtol=1e-11, atol=1e-8)
    assert_allclose(formula.ppf_interval(0.1), ours.ppf_interval(0.1), rtol=1e-5)
    for name in formula.family.generator_parameters:
        assert_allclose(formula.params[name], ours.params[name], rtol=1e-5)
        assert_allclose(formula.stderr[name], ours.stderr[name], rtol=1e-4)


@pytest.mark.parametrize("name", FORMULAS)
def test_a_known_generator_gives_the_built_in_familys_results(name):
    x, known = sample(name, typical(name), (20, 40), seed=1), known_generator(name)
    for method in ("closed_form", "ml"):
        options = {"axis": 1, "method": method, "on_error": "ignore"}
        ours = fit(x, name, fixed=known, **options)
        if snapfit.FAMILIES[name]._rate:  # which a formula cannot fix
            ours = fit(x ** known.get("delta", 1), "gamma", **options)
            formula = fit(x, as_formula(name), fixed=known, **options)
            assert_allclose([formula.mu, formula.sigma], [ours.mu, ours.sigma], rtol=1e-11)
            continue
        formula = fit(x, as_formula(name), fixed=known, **options)
        assert_allclose([formula.mu, formula.sigma], [ours.mu, ours.sigma], rtol=1e-9)
        for function, at in (("logpdf", x.T), ("logsf", x.T), ("ppf", [[1e-9], [0.4], [0.999]])):
            found, wanted = (getattr(each, function)(at) for each in (formula, ours))
            assert_allclose(found, wanted, rtol=1e-8, atol=1e-11)
    if not snapfit.FAMILIES[name]._rate:
        assert_allclose(formula.mean(), ours.mean(), rtol=1e-8)
        assert_allclose(formula.rvs(random_state=1), ours.rvs(random_state=1), rtol=1e-9)


@pytest.mark.parametrize("name", SEARCHED)
@pytest.mark.parametrize("factors", [(1, 1, 1), (1e3, 1e-3, 1e3), (1e-3, 1e3, 1e-3)])
def test_a_search_finds_the_built_in_familys_peak_from_any_typical_values(name, factors):
    x = sample(name, typical(name), (100, 60), seed=2)
    _assert_same_where_it_has_a_fit(*_twins(name, x, factors), least=0.01)


@pytest.mark.parametrize("name", ["log_generalized_gamma", "flexible_weibull", "burr_xii"])
@pytest.mark.parametrize("kind", ["censored", "upper", "truncated", "weights", "location", "prior"])
def test_every_kind_of_data(name, kind):
    x, random = sample(name, typical(name), (40, 80), seed=3), np.random.default_rng(1)
    hidden = random.random(x.shape) < 0.2
    value = {
        "censored": hidden, "upper": np.where(hidden, 1.5 * x, x), "location": True,
        "truncated": (0.8 * x.min(axis=1, keepdims=True), None), "weights": 1.0 + hidden,
        "prior": snapfit.Prior(2, 0.1, 2, 0.1),
    }[kind]  # fmt: skip
    _assert_same_where_it_has_a_fit(*_twins(name, x, **{kind: value}))


@pytest.mark.parametrize("name", ["log_generalized_gamma", "flexible_weibull", "gompertz"])
@pytest.mark.parametrize("method", ["profile", "r_star"])
def test_likelihood_ratio_intervals(name, method):
    ours, formula = _twins(name, sample(name, typical(name), (8, 300), seed=4), keep_data=True)
    ours, formula, last = ours[ours.ok], formula[ours.ok], ours.family.generator_parameters[-1]
    for interval in (
        lambda each: each.ppf_interval(0.1, method=method),
        lambda each: each.sf_interval(1.0, method=method),
        lambda each: each.conf_int(method=method, names=[last])[last],
    ):
        assert np.isfinite(interval(ours)).all()
        assert_allclose(interval(formula), interval(ours), rtol=1e-5)


@pytest.mark.parametrize(
    "name", ["log_generalized_gamma", "modified_log_generalized_gamma", "flexible_weibull"]
)
def test_a_generator_may_overflow(name):
    x = 3000 + 20 * sample("gamma", {"shape": 5, "scale": 1}, (30, 80), seed=5)
    known = dict.fromkeys(known_generator(name), 1.0)
    for method in ("ml", "closed_form")[: 2 - (name == "flexible_weibull")]:
        ours, formula = _twins(name, x, fixed=known, method=method)
        assert ours.ok.all()
        assert_allclose(formula.ppf(0.9), ours.ppf(0.9), rtol=1e-11)
        assert_allclose(formula.logpdf(x.T), ours.logpdf(x.T), rtol=1e-9)


def _chen(m):
    return lambda x, beta: m.exp(x**beta) - 1


def _power_weibull(m):
    return lambda x, a, b: (1 + x**a) ** b - 1


def _sinh(m):
    return lambda x, delta: m.sinh(x) ** delta


def _kumaraswamy(m):
    return lambda x, a: -m.log(1 - (1 - m.exp(-x)) ** a)


@pytest.mark.parametrize(
    ("formula", "params", "mu", "frozen"),
    [
        (_chen, {"beta": 0.8}, 1, lambda beta, sigma: stats.exponpow(beta) if sigma == 1 else None),
        (_kumaraswamy, {"a": 2.5}, 1, lambda a, sigma: stats.exponweib(a, 1)),
        (_power_weibull, {"a": 2.0, "b": 0.6}, 1, None),
        (_sinh, {"delta": 1.5}, None, None),
    ],
)
def test_other_families_agree_with_mpmath_and_scipy(formula, params, mu, frozen):
    family = Family.from_formula("other", formula(np), parameters=dict.fromkeys(params, 1), mu=mu)
    truth = params | ({} if mu else {"mu": 0.9}) | {"sigma": 1.0}
    x = sample(family, truth, 200, seed=6)
    if frozen:
        assert_allclose(Fit.from_params(family, truth).logpdf(x), frozen(**truth).logpdf(x), 1e-11)
        assert_allclose(Fit.from_params(family, truth).isf(1e-7), frozen(**truth).isf(1e-7), 1e-8)

    def loglik(*values):
        p = {"mu": mp.mpf(1)} | dict(zip(truth, values, strict=True))
        rate, total = p["mu"] * p["sigma"], 0

        def t(each):
            return formula(mp)(each, *values[: len(params)])

        for each in map(mp.mpf, x):
            slope = (t(each + 1e-15 * each) - t(each - 1e-15 * each)) / (2e-15 * each)
            total += mp.log(slope) + (p["mu"] - 1) * mp.log(t(each)) - rate * t(each)
        return total + len(x) * (p["mu"] * mp.log(rate) - mp.loggamma(p["mu"]))

    found = fit(x, family)
    peak, places, step = list(map(mp.mpf, found.params.values())), np.eye(len(truth)), 1e-9

    def at(move):
        return loglik(*(each + step * mp.mpf(k) for each, k in zip(peak, move, strict=True)))

    gradient = np.array([(at(a) - at(-a)) / (2 * step) for a in places], float)
    mixed = [[at(a + b) - at(a - b) - at(b - a) + at(-a - b) for a in places] for b in places]
    covariance = np.linalg.inv(-np.array(mixed, float) / (4 * step**2))
    assert found.loglik == pytest.approx(float(loglik(*peak)), rel=1e-12)
    assert (abs(covariance @ gradient) < 1e-7 * np.sqrt(np.diag(covariance))).all()
    assert_allclose(found.cov, covariance, rtol=1e-6)


_RISING = {
    "expm1": lambda m, z, a: m.expm1(a * z),
    "log1p": lambda m, z, a: m.log1p(z / a),
    "sinh": lambda m, z, a: m.sinh(z),
    "arcsinh": lambda m, z, a: (np.arcsinh if m is np else mp.asinh)(z),
    "cosh": lambda m, z, a: m.cosh(z) - 1,
    "log cosh": lambda m, z, a: m.log(m.cosh(z)),
    "tanh": lambda m, z, a: z * m.tanh(a * z),
    "power": lambda m, z, a: z**a,
    "root": lambda m, z, a: m.sqrt(1 + z) - 1,
    "sum": lambda m, z, a: z + a * z**3,
    "ratio": lambda m, z, a: z * z / (a + z),
    "of a log": lambda m, z, a: m.exp(m.sinh(a * m.log(z))),
    "two to the": lambda m, z, a: 2**z - 1,
    "odd": lambda m, z, a: m.exp(m.log(z) ** 3 + m.tanh(m.log(z))),
}


@settings(max_examples=150)
@given(
    st.lists(st.sampled_from(list(_RISING)), min_size=1, max_size=3), st.booleans(),
    st.floats(0.3, 3), st.floats(-6, 4),
)  # fmt: skip
def test_any_composition_has_mpmaths_density_and_inverts(steps, falls, a, log_x):
    def t(m, x, a):
        z = 1 / x if falls else x
        for step in steps:
            assume(m is np or 1e-25 < z < 1e4)
            z = _RISING[step](m, z, a)
        return z

    x = math.exp(log_x)
    value = t(mp, mp.mpf(x), mp.mpf(a))
    assume(1e-25 < value < 1e4)
    law = Fit.from_params(Family.from_formula("any", lambda x: t(np, x, a), mu=1), {"sigma": 1})
    slope = mp.diff(lambda each: t(mp, each, mp.mpf(a)), x)
    assert law.logpdf(x) == pytest.approx(float(mp.log(abs(slope)) - value), rel=1e-10, abs=1e-10)
    assert (law.logcdf if falls else law.logsf)(x) == pytest.approx(float(-value), rel=1e-10)
    if value < 5:
        assert (law.isf if falls else law.ppf)(float(-mp.expm1(-value))) == pytest.approx(x, 1e-9)


@pytest.mark.parametrize("factor", [1e-3, 1, 1e3])
def test_a_parameter_that_sets_no_monomial_is_found_from_afar(factor):
    def family(typical):
        return Family.from_formula("p", lambda x, a: x + a * x**3, parameters={"a": typical}, mu=1)

    x = sample(family(2), {"a": 2, "sigma": 1}, 400, seed=7)

    def loss(u):
        return len(x) * np.log(np.mean(x + np.exp(u) * x**3)) - np.log1p(3 * np.exp(u) * x**2).sum()

    wanted = np.exp(optimize.minimize_scalar(loss, (0, 1), tol=1e-12).x)
    assert fit(x, family(2 * factor)).params["a"] == pytest.approx(wanted, rel=1e-6)


@pytest.mark.parametrize(
    ("t", "names", "message"),
    [
        (lambda x: math.exp(x) - 1, "", "np.exp in place of math.exp"),
        (lambda x, a: x ** math.sqrt(a), "a", "functions of math"),
        (lambda x: x if x < 1 else x**2, "", "branches on x"),
        (lambda x: max(x, 2 * x - 1), "", "branches on x"),
        (lambda x: np.where(x > 1, x, x), "", "branches on x"),
        (lambda x: x + np.sin(x), "", "uses sin, which is not offered"),
        (lambda x: np.clip(x, 0, 9), "", "uses clip, which is not offered"),
        (lambda x: np.asarray(x), "", "conversion to an array"),
        (lambda x: x * np.ones(3), "", "only x, its parameters and finite numbers"),
        (lambda x: None, "", "not None"),
        (lambda x, a: x, "a", "does not use a"),
        (lambda x: 2.0, "", "does not use x"),
        (lambda x, a: x**a, "", "missing a required argument: 'a'"),
        (lambda x: x, "a", "unexpected keyword argument 'a'"),
        (lambda x, mu: x**mu, "mu", "'mu' has another meaning"),
        (lambda x, n: x**n, "n", "'n' has another meaning"),
        (lambda x, a, b, c, d: x, "a b c d", "up to three"),
        (lambda x: x + 1 / x, "", "strictly monotone, but is not near x = "),
        (np.tanh, "", "levels off at 1 as x goes to infinity"),
        (lambda x, a: np.exp(a * x), "a", "with a = 1.5, .* levels off at 1 as x goes to 0"),
        (lambda x: 1e-12 * (1 + x), "", "levels off"),
        (np.log, "", "negative at x = "),
        (lambda x, scale, d: (x / scale) ** d, "scale d", "scale only repeats sigma, "),
        (lambda x, a, b: np.expm1(a * b * x), "a b", "b only repeats sigma and a"),
    ],
)
def test_a_bad_formula_is_told_its_fault(t, names, message):
    with pytest.raises((TypeError, ValueError), match=message):
        Family.from_formula("bad", t, parameters=dict.fromkeys(names.split(), 1.5))


def test_other_bad_arguments():
    for arguments, options, message in [
        (("gamma", np.sinh), {}, "taken by a built-in"),
        ((np.sinh, "sinh"), {}, "name comes first"),
        (("a", "x**2"), {}, "must be a function"),
        (("a", np.sinh), {"parameters": ["a"]}, "must map each"),
        (("a", lambda x, a: x**a), {"parameters": {"a": -1}}, "positive"),
        (("a", np.sinh), {"mu": 0}, "positive"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            Family.from_formula(*arguments, **options)


def test_values_at_which_t_is_not_valid_are_refused_and_never_estimated():
    cubic = Family.from_formula("c", lambda x, a: x**3 - a * x**2 + x, parameters={"a": 1}, mu=1)
    for call in (
        lambda: sample(cubic, {"a": 1.9, "sigma": 1}, 5),
        lambda: fit([1.0, 2.0], cubic, fixed={"a": 1.9}),
        lambda: Fit.from_params(cubic, {"a": [1, 1.9], "sigma": 1}),
        lambda: simulate(cubic, {"a": [1, 1.9], "sigma": 1}, 5, 5),
        lambda: cubic.generator(a=1.9),
    ):
        with pytest.raises(ValueError, match=r"with a = 1.9, T must be strictly monotone"):
            call()
    x = sample(cubic, {"a": 1.7, "sigma": 2}, (300, 12), seed=8)
    found = fit(x, cubic, axis=1, on_error="ignore")
    assert 0.2 < found.ok.mean() < 0.95 and np.nanmax(found.params["a"]) < 3**0.5 * 1.002


@pytest.mark.parametrize("n", [15, 30, 80])
@pytest.mark.parametrize("kind", ["censored", "location"])
def test_a_climb_that_stalls_on_its_way_to_a_sharp_end_has_found_no_peak(kind, n):
    x = sample("burr_xii", typical("burr_xii"), (600, n), seed=n)
    value = True if kind == "location" else np.random.default_rng(1).random(x.shape) < 0.2
    built_in, found = _twins("burr_xii", x, **{kind: value})
    assert (found.ok != built_in.ok).mean() < 0.01
    # With so large a c the bend is far narrower than any gap in the data, and a larger is likelier.
    assert found.ok.sum() > 50 and np.nanmax(found.params["c"]) < 1e5


@pytest.mark.parametrize("n", [30, 200])
def test_level_ground_along_a_bent_ridge_is_no_peak(n):
    # A Gompertz is a Gumbel that is truncated at loc, so its likelihood always rises with loc.
    x = sample("gompertz", typical("gompertz"), (2000, n), seed=n)
    for found in _twins("gompertz", x, location=True):
        assert (found.status == snapfit.Status.NO_SOLUTION).all()


def test_a_search_that_runs_off_names_the_parameter():
    falling_hazard = sample("weibull", {"shape": 0.5, "scale": 1}, 100, seed=1)
    gompertz = Family.from_formula(
        "g", lambda x, rate: np.expm1(rate * x) / rate, parameters={"rate": 1}, mu=1
    )
    with pytest.raises(FitError, match="as rate falls to 0"):
        fit(falling_hazard, gompertz)
    with pytest.raises(FitError, match="as delta grows"):
        fit(np.linspace(0.1, 1, 20), SINH)
    x = sample("burr_xii", typical("burr_xii"), (1000, 30), seed=1)
    ours, formula = _twins("burr_xii", x)
    assert (~ours.ok).sum() > 100 and (formula.ok & ~ours.ok).sum() <= 1


@pytest.mark.parametrize(
    "t",
    [
        lambda x, a, b: (1 + x**a) ** b - 1,
        lambda x, a, b: x**a * (1 + x**2) ** (b * b / 2),
        lambda x, a, b: np.sinh(x**b) ** a,
        lambda x, a, b: x**a + x**b,
        lambda x, a, b: np.exp(a * np.log(x) + b * x),
    ],
)
def test_nothing_is_inferred_from_a_coincidence_at_the_typical_values(t):
    family = Family.from_formula("t", t, parameters={"a": 1, "b": 1}, mu=1)
    law, x = Fit.from_params(family, {"a": 1.7, "b": 0.6, "sigma": 1}), np.array([0.1, 1.0, 2.5])
    assert_allclose(law.logsf(x), -t(x, 1.7, 0.6), rtol=1e-13)


def test_a_factor_changes_only_sigma():
    x = sample("gompertz", typical("gompertz"), 200, seed=1)
    scaled = Family.from_formula(
        "g", lambda x, d: 2 * np.expm1(d * x) / d, parameters={"d": 1}, mu=1
    )
    (alpha, delta), found = fit(x, "gompertz").params.values(), fit(x, scaled)
    assert found.params == pytest.approx({"d": delta, "sigma": alpha * delta / 2}, rel=1e-8)


def test_containers_groups_windows_and_streams():
    x, known = sample(SINH, TRUTH, (300, 6), seed=9), {"fixed": {"delta": 2}}
    plain, grid = fit(x, SINH), xr.DataArray(x, dims=("time", "site"))
    for found in (
        fit(pd.DataFrame(x), SINH),
        fit(grid.chunk(site=2), SINH, dim="time").compute(),
        fit(da.from_array(x, (100, 3)), SINH).compute(),
        fit(x.T.ravel(), SINH, groups=np.repeat(np.arange(6), 300)),
        Fit.from_xarray(fit(grid, SINH, dim="time").to_xarray()),
    ):
        assert_same_fit(found, plain, 1e-8)
    of_t = fit(np.sinh(x) ** 2, "gamma", method="ml")
    assert_allclose(snapfit.Accumulator(SINH, **known).update(x).fit().mu, of_t.mu, rtol=1e-10)
    assert_allclose(fit(x, SINH, window=300, **known).mu[0], of_t.mu, rtol=1e-10)
    low, high = plain.conf_int(method="bootstrap", seed=1)["delta"]
    assert ((low < plain.params["delta"]) & (plain.params["delta"] < high)).all()


@pytest.mark.parametrize("sampler", ["original", "fast"])
def test_a_study_in_other_processes_and_from_a_checkpoint(sampler, tmp_path):
    call = {"estimate": ["delta"], "seed": 1, "sampler": sampler, "checkpoint": tmp_path / "c"}
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        sim = simulate(SINH, TRUTH, 100, 64, keep=True, executor=pool, **call)
    x = sample(SINH, TRUTH, (64, 100), seed=1, sampler=sampler)
    assert_same_fit(sim.fit(100), fit(x, SINH, axis=1, on_error="ignore"), 1e-7)
    assert simulate(SINH, TRUTH, 100, 64, keep=True, **call).records() == sim.records()
    other = Family.from_formula(
        "sinh", lambda x, delta: np.sinh(2 * x) ** delta * (1 + x), parameters={"delta": 1}
    )
    with pytest.raises(ValueError, match="is of a different call"):
        simulate(other, TRUTH, 100, 64, keep=True, **call)


def test_a_stored_formula_opens_with_no_numba_and_no_function():
    path = ROOT / "tests" / "data" / "format-4-formula.pickle"
    found = run_python(f"""
        import pickle, sys
        fit, generator = pickle.loads(open({str(path)!r}, "rb").read())
        print(fit.cdf(1.5), *fit.params.values(), generator.power, "numba" in sys.modules)
    """).split()
    cdf, delta, mu, sigma, power = map(float, found[:5])
    assert cdf == pytest.approx(stats.gamma.cdf(mu * sigma * np.sinh(1.5) ** delta, mu), rel=1e-12)
    assert power == 2.5 and (
        found[5] == "False" or not any(snapfit._loader.store.SHIPPED.glob("*.code"))
    )
    assert pickle.loads(pickle.dumps(SINH)) is SINH and b"lambda" not in pickle.dumps(SINH)


def test_a_file_cannot_name_an_address():
    stored = fit(sample(SINH, TRUTH, (300, 2), seed=9), SINH).to_xarray()
    stored.attrs["formula"] = '{"tree": ["call", 4096.0], "typical": {}, "mu": null}'
    with pytest.raises(TypeError, match="may hold only x"):
        Fit.from_xarray(stored)


def test_compiled_code_takes_its_generator_and_never_caches_it(tmp_path):
    (tmp_path / "user.py").write_text("""
import numba, numpy as np, snapfit
from snapfit import compiled
OWN = snapfit.Family.from_formula("own", np.sinh).generator()
@numba.njit(cache=True)
def draws(stream, out):
    compiled.draw(stream, 0, OWN, 2.0, 1.0, out)
out = np.empty(30)
draws(compiled.stream(1, 30), out)
print(np.sinh(out).mean(), 1 / compiled.ml(OWN, out).sigma)
""")
    for _ in range(2):
        mean, found = map(float, run_python("import user", cwd=tmp_path).split())
        assert mean == pytest.approx(found, rel=1e-12)
    assert not list(tmp_path.rglob("*.nbc"))
