"""The exact derivatives that Newton's method takes, against differences in mpmath."""

import ctypes
import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose

import snapfit
from benchmarks.populations import typical
from snapfit._engine.search import run
from snapfit._header.kinds import WIDTH, Lanes
from snapfit._header.program_structs import POINT
from snapfit._header.search_structs import Terms
from snapfit._header.structs import data_address
from snapfit._kernels.maths.gamma import log_minus_digamma
from snapfit._kernels.maths.incomplete_gamma import prepare_shape
from snapfit._kernels.maths.tail_slopes import Coefficients, log_tail_slopes
from snapfit._kernels.runtime.debugging import run_on_arrays
from snapfit._kernels.runtime.jit import kernel
from snapfit._kernels.simd.struct_access import on_stack
from tests.oracles.families import gamma_tail, incomplete_loglik, mp, of_every_kind

_RUN = ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.c_int64)
_STEP = mp.mpf(10) ** -12


def _differences(function, point, step=_STEP):
    """Return the gradient and the Hessian."""

    def at(move):
        return function([each + step * int(m) for each, m in zip(point, move, strict=True)])

    units, centre = np.eye(len(point), dtype=int), function(point)
    ahead, behind = [at(unit) for unit in units], [at(-unit) for unit in units]
    bends = [a + b - 2 * centre for a, b in zip(ahead, behind, strict=True)]
    hessian = np.diag([float(each / step**2) for each in bends])
    for i, j in itertools.combinations(range(len(point)), 2):
        both = at(units[i] + units[j]) + at(-units[i] - units[j]) - 2 * centre
        hessian[i, j] = hessian[j, i] = (both - bends[i] - bends[j]) / (2 * step**2)
    return np.array(
        [(a - b) / (2 * step) for a, b in zip(ahead, behind, strict=True)], float
    ), hessian


def _jets(found, name, monkeypatch):
    """Return the height and a parameter's psi, each with its derivatives, off the estimate."""
    search, jets = run._search_for(found._model, name, False), []
    surface, run_routine = search.program.surface, _RUN(search.run)

    def spy(terms, code):
        if code == data_address(surface.slopes.code) and not jets:
            start = ctypes.c_int64.from_address(terms + Terms._layout["registers"].offset).value
            registers = np.ctypeslib.as_array((ctypes.c_double * 10**6).from_address(start))
            registers[POINT : POINT + surface.coordinates * WIDTH] += 0.1
            for routine in (surface.slopes, surface.quantity):
                run_routine(terms, data_address(routine.code))
                jets.append(registers[routine.results])
        run_routine(terms, code)

    callback, size = _RUN(spy), surface.coordinates
    with monkeypatch.context() as patch:
        spied = search.replace(run=ctypes.cast(callback, ctypes.c_void_p).value)
        patch.setattr(run, "_search_for", lambda *_: spied)
        found.conf_int(method="profile", names=name, side="lower")
    return [
        (each[-size * size - size - 1], each[-size * size - size :][:size], each[-size * size :])
        for each in jets
    ]


def _cases():
    for family, kind in itertools.product(
        [*snapfit.FAMILIES, *snapfit.EXTRA_FAMILIES], ["complete", "censored", "every kind"]
    ):
        yield family, kind, False
    for family, kind in itertools.product(
        ["gamma", "weibull", "frechet", "lognormal", "log_logistic"], ["complete", "censored"]
    ):
        yield family, kind, True


@pytest.mark.filterwarnings("ignore::snapfit.FitWarning")
@pytest.mark.parametrize(("family", "kind", "location"), list(_cases()))
def test_gradient_and_hessian_of_the_likelihood(family, kind, location, monkeypatch):
    values = snapfit.sample(family, typical(family), (300, 12), seed=3)
    data, options = (values, values, 0 * values, values + np.inf), {"location": location}
    if kind == "censored":
        options["censored"] = running = np.arange(12) % 4 == 0
        data = values, np.where(running, np.inf, values), *data[2:]
    if kind == "every kind":
        data = of_every_kind(values)
        options = {"upper": data[1], "truncated": data[2:]}
    fits = snapfit.fit(
        data[0], family, axis=1, method="ml", keep_data=True, on_error="ignore", **options
    )
    row = np.nanargmin(np.max([abs(np.log(abs(each))) for each in fits.params.values()], axis=0))
    found, (x, upper, low, high) = fits[row], (each[row] for each in data)
    heights, psis = zip(*(_jets(found, name, monkeypatch) for name in found.params), strict=True)

    def loglik(logs):
        params, loc = dict(zip(found.params, map(mp.exp, logs), strict=True)), 0
        if location:  # whose psi is minus the log of its gap, in ranges
            least = x[x == upper].min()
            loc = least - (x.max() - least) / params.pop("loc")
        shifted = ([max(each - loc, 0) for each in ends] for ends in (x, upper))
        return incomplete_loglik(family, params, *shifted, low, high)

    logs, slopes, bends = map(np.array, zip(*psis, strict=True))
    gradient, hessian = _differences(loglik, list(map(mp.mpf, logs)))
    expected = gradient @ slopes, (slopes.T @ hessian @ slopes).ravel() + gradient @ bends
    assert abs(expected[0]).max() > 1e-3
    for ours, theirs in zip(heights[0][1:], expected, strict=True):
        assert_allclose(ours, theirs, rtol=1e-9, atol=1e-9 * abs(theirs).max())


@kernel
def _log_tail(a: Lanes, log_variate: Lanes, upper: Lanes) -> tuple[Lanes, ...]:
    found, slope = log_tail_slopes(
        prepare_shape(a), log_minus_digamma(a), on_stack(Coefficients), log_variate, upper > 0.0
    )
    return found.value, slope, found.first, found.second


@pytest.mark.parametrize("shape", [1e-3, 0.2, 0.41, 1.0, 2.3, 7.9, 11.9, 12.0, 90.0, 900.0])
def test_derivatives_of_the_gammas_tails(shape):
    logs = np.r_[np.linspace(-4, 4, 9) / np.sqrt(shape + 1), -30, -1.3, 0.9, 3]
    logs = np.r_[logs, np.log(np.array([1.49, 1.51, 5.7, 9.0, 16.5]) / shape)]
    for upper in (0.0, 1.0):
        found = run_on_arrays(_log_tail, np.full(len(logs), shape), logs, np.full(len(logs), upper))
        for w, ours in zip(logs, np.transpose(found), strict=True):

            def log_tail(at, upper=upper):
                return mp.log(gamma_tail(mp.exp(at[0]), mp.exp(at[0] + at[1]), upper))

            point = [mp.log(shape), mp.mpf(w)]
            gradient, hessian = _differences(log_tail, point)
            expected = [float(log_tail(point)), gradient[1], gradient[0], hessian[0, 0]]
            assert_allclose(ours, expected, rtol=1e-10, atol=1e-10, err_msg=f"{w} {upper}")


@pytest.mark.filterwarnings("ignore::snapfit.FitWarning")
@pytest.mark.parametrize(
    ("options", "method"),
    [
        ({"location": True}, "profile"),
        ({"censored": np.arange(60) % 4 == 0}, "profile"),
        ({}, "r_star"),
    ],
)
def test_a_users_functions_have_the_derivatives_of_their_formula(options, method):
    called = snapfit.Family.from_generator(
        "called", lambda x: x + x**3, lambda x: 1 + 3 * x**2, lambda x: 6 * x
    )
    traced = snapfit.Family.from_formula("traced", lambda x: x + x**3)
    x = snapfit.sample(traced, {"mu": 2.0, "sigma": 0.5}, (40, 60), seed=2)
    ours, expected = (
        snapfit.fit(x, each, axis=1, method="ml", keep_data=True, on_error="ignore", **options)
        for each in (called, traced)
    )
    assert_allclose(ours.loglik, expected.loglik, rtol=1e-11)
    is_near = expected.params["mu"] < 100  # at a far location, rounding blurs the curvature
    ours, expected = ours[is_near], expected[is_near]
    assert is_near.sum() > 30
    assert_allclose(ours.stderr["mu"], expected.stderr["mu"], rtol=1e-6)
    assert_allclose(*(each.ppf_interval(0.2, method=method) for each in (ours, expected)), 1e-6)
