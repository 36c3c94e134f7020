import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from snapfit import compiled
from snapfit._kernels import generators
from snapfit._kernels.maths import elementary
from snapfit._kernels.runtime.debugging import run_on_arrays
from tests.support import run_python


def test_no_kernel_crashes_when_python_calls_it():
    code = """
        import importlib, inspect, pkgutil, numba
        from snapfit import _kernels
        refused = 0
        for module in pkgutil.walk_packages(_kernels.__path__, "snapfit._kernels."):
            for kernel in vars(importlib.import_module(module.name)).values():
                if numba.extending.is_jitted(kernel):
                    try:
                        kernel(*[2.0] * len(inspect.signature(kernel.py_func).parameters))
                    except TypeError as error:
                        assert "run_on_arrays" in str(error)
                        refused += 1
        print(refused)
    """
    assert int(run_python(code)) > 100


def test_a_kernel_runs_on_arrays_of_any_shape():
    x = np.arange(1.0, 41).reshape(8, 5)
    assert_allclose(run_on_arrays(elementary.any_log_ratio, x, x[0]), np.log(x / x[0]))
    assert_array_equal(run_on_arrays(elementary.is_positive, [-1, 2, np.inf]), [0, 1, 0])
    assert run_on_arrays(elementary.moderate_exp, 1.0, False) == pytest.approx(np.e)
    burr = compiled.LogPower(inner=2.0)
    assert_allclose(run_on_arrays(generators.invert, burr, np.log(np.log1p(x**2))), x)
