"""snapfit in unusual hosts: odd threads, locked folders, and another Numba."""

import io
import sys
import tempfile
import types
from pathlib import Path

import pytest

import snapfit
from snapfit import _cli
from snapfit._header.stages import merge_tables
from snapfit._loader import notice
from snapfit._loader.addresses import compile_stage
from snapfit._loader.processor import runnable_targets
from tests.support import B, run_python, ye_chen

BIG = """
        import threading, numpy as np
        x = np.random.default_rng(0).gamma(2, size=(30, 50_000))
"""


def test_a_fit_in_a_thread_that_outlives_the_main_one():
    code = """
        def late():
            threading.main_thread().join()
            import snapfit
            with snapfit._loader.threads.using_prange():
                print(*(snapfit.fit(x, "gamma").cdf(2).size for _ in range(2)))
        threading.Thread(target=late).start()
    """
    environment = {"NUMBA_THREADING_LAYER": "workqueue", "NUMBA_NUM_THREADS": 3}
    assert run_python(BIG + code, **environment) == "50000 50000"


@pytest.mark.parametrize("name", ["pandas", "xarray", "dask.array"])
def test_a_fit_while_another_thread_imports_a_package(name, monkeypatch):
    monkeypatch.setitem(sys.modules, name, types.ModuleType(name))  # as an import begins
    result = snapfit.fit(list(B), "gamma", weights=[1] * 5, groups=[0] * 5)
    assert result.mu == pytest.approx(ye_chen(B)) and 0 < result.cdf([2]) < 1


def test_the_start_method_of_processes_is_left_open():
    code = """
        import multiprocessing, snapfit
        with snapfit._loader.threads.using_prange():
            snapfit.fit(x, "gamma")
        multiprocessing.set_start_method("spawn")
        print(snapfit.fit(x, "gamma").ok.all(), multiprocessing.get_start_method())
    """
    assert run_python(BIG + code, NUMBA_NUM_THREADS=2) == "True spawn"


def test_every_kind_of_job_runs_on_a_small_stack():
    code = """
        import numba, snapfit
        def jobs():
            numba.set_num_threads(1)  # so that all the work is on this stack
            few, flat = x[:, :40], x.ravel()[:20_000]
            for data in (few, few.T, flat, flat.reshape(-1, 20).astype("f4")):
                for family in ("gamma", "weibull"):
                    snapfit.fit(data, family, method="ml", weights=np.ones_like(data))
                    snapfit.fit(data, family).ppf(0.5)
                snapfit.fit(data, "gompertz", fixed={"delta": 1}).cdf(1)
            snapfit.fit(flat, "gamma", groups=np.arange(flat.size) % 7)
            snapfit.fit(few, "burr_xii", censored=few > 5, on_error="ignore")
            for data in (few, flat):
                snapfit.fit(data, "gamma", upper=2 * data, truncated=(0.5 * data, None))
                snapfit.fit(data, "log_logistic", location=True, on_error="ignore")
            fit = snapfit.fit(few, "gamma", zeros="mass")
            fit.normal_score(few), fit.hazard(few), fit.ppf_interval(0.9), fit.aic
            snapfit.fit(flat, "gamma").goodness_of_fit(flat)
            snapfit.fit(few, "gompertz", fixed={"delta": 1}).var()
            snapfit.fit(few, "gamma", window=(13, 3), axis=(0, 1), weights=few)
            snapfit.fit(flat.reshape(100, -1), "gamma", window=5, axis=(0, 1))
            snapfit.Accumulator("gamma").update(few).update(few).fit()
            snapfit.fit(few, "gamma").goodness_of_fit(few, resamples=9, seed=1)
            snapfit.fit(few, "weibull").conf_int(method="bootstrap", resamples=9, seed=1)
            for family, method in (("gompertz", "profile"), ("gamma", "r_star")):
                snapfit.fit(flat[:99], family, method="ml", keep_data=True).conf_int(method=method)
            snapfit.compiled.weibull(flat, weights=flat)
            truth = {"alpha": 0.5, "delta": 1}
            snapfit.sample("gompertz", truth, 9000)
            for n in (20, 5000):
                snapfit.simulate("gompertz", truth, n, 3)
                snapfit.simulate("gompertz", truth, n, 3, estimate=["delta"])
            print("done")
        jobs()  # the compiler itself needs a larger stack
        threading.stack_size(384 * 1024)
        threading.Thread(target=jobs).start()
    """
    assert run_python(BIG + code) == "done\ndone"


def test_a_locked_folder_is_not_probed_as_windows_would_for_ever(tmp_path, monkeypatch, capsys):
    def refuse(*arguments, **options):
        raise PermissionError(13, "Access is denied")

    def never_return(*arguments, **options):
        raise AssertionError("tempfile would not return")

    monkeypatch.setattr(tempfile, "TemporaryFile", never_return)
    monkeypatch.setattr(Path, "touch", refuse)
    with pytest.raises(SystemExit):
        _cli.main(["study", "--out", str(tmp_path)])
    assert "cannot write" in capsys.readouterr().err


def test_the_cache_does_not_use_tempfile():
    code = """
        import os, tempfile
        tempfile._mkstemp_inner = tempfile.TemporaryFile = lambda *_, **__: os._exit(1)
        import snapfit
        snapfit._loader.store.writable_folder()
        print(snapfit.fit([1.0, 2.0], "gamma").ok)
    """
    assert run_python(code) == "True"


def test_what_only_saves_time_is_done_without():
    code = """
        import numba.core.ccallback
        del numba.core.caching.FunctionCache, numba.core.codegen.JITCodeLibrary
        del numba.core.compiler.CompileResult._rebuild
        import snapfit
        snapfit._loader.store.find = snapfit._loader.store.keep = lambda *_: None
        snapfit._loader.addresses.replicate_loop()
        print(snapfit.fit([1.2, 3.4, 0.7, 5.1, 2.2], "gamma").mu)
    """
    assert float(run_python(code)) == pytest.approx(ye_chen(B))


def test_a_process_that_may_not_execute_new_memory_is_told_so():
    code = """
        import ctypes, sys, snapfit
        if sys.platform != "linux" or ctypes.CDLL(None).prctl(65, 1, 0, 0, 0):  # PR_SET_MDWE
            import llvmlite.binding.ffi  # where the system cannot refuse, do so in its place
            llvmlite.binding.ffi.lib._fntab["LLVMPY_TryAllocateExecutableMemory"] = lambda: 13
        try:
            snapfit.fit([1.0, 2.0], "gamma")
        except PermissionError as error:
            print(error)
    """
    snapfit.fit([1.0, 2.0], "gamma")  # which compiles, unless the wheel has the code
    assert "MemoryDenyWriteExecute" in run_python(code)


def test_an_llvmlite_without_mcjit_is_named(monkeypatch):
    monkeypatch.delattr("llvmlite.binding.create_mcjit_compiler")
    with pytest.raises(RuntimeError, match=r"MCJIT, which llvmlite \d.*known to work"):
        snapfit._loader.addresses._engine.__wrapped__()


def test_a_numba_that_lacks_what_is_needed_is_named():
    code = """
        import numba.core.ccallback
        del numba.core.ccallback.CFunc
        try:
            import snapfit.compiled
        except ImportError as error:
            print(error)
    """
    assert "known to work, 0.62 to" in run_python(code)


def test_greek_letters_are_spelled_where_the_output_lacks_them(tmp_path, monkeypatch):
    piped = io.TextIOWrapper(io.BytesIO(), "cp1252")
    monkeypatch.setattr(sys, "stdout", piped)
    assert _cli.main(["study", "--replicates", "20", "--out", str(tmp_path), "--format=svg"]) == 0
    text = piped.buffer.getvalue()
    assert b"mu = 2, sigma = 1" in text and b"?" not in text


def test_a_warmed_cache_serves_a_process_that_cannot_write_it(capsys):
    assert _cli.main(["warm", "gamma", "Weibull"]) == 0 and "weibull" in capsys.readouterr().out
    code = """
        import pathlib, numba.core.compiler, snapfit
        def refuse(*arguments, **options):
            raise PermissionError(30, "Read-only file system")
        pathlib.Path.touch = pathlib.Path.write_bytes = refuse
        numba.core.compiler.CompilerBase.compile_extra = None  # so that a compile would fail
        for family in ("gamma", "weibull"):
            for data in (x, x.T, x[:, 0], x.ravel(), x.astype("f4"), x - 0.01, x[:, 0].tolist()):
                snapfit.fit(data, family, on_error="ignore").cdf(1)
            snapfit.fit(x, family, method="ml").cdf(x)
            snapfit.simulate(family, {"shape": [1, 2], "scale": 1}, [9, 999], 999, level=0.9)
        print("done")
    """
    assert run_python(BIG + code) == "done"


def test_a_rare_path_is_taken_in_a_process_that_has_not_needed_it():
    code = """
        import snapfit
        x[0, -1], x[0, -2] = -1, 5e-324
        found = snapfit.fit(x, "gamma", on_error="ignore")
        print(found.status[-1], found.mu[-2], *x[:, -2])
    """
    status, mu, *values = map(float, run_python(BIG + code).split())
    assert status == snapfit.Status.OUTSIDE_SUPPORT and mu == pytest.approx(ye_chen(values))


@pytest.mark.parametrize("terminal", [True, False])
def test_a_long_compile_says_so_once_on_a_terminal(terminal, monkeypatch):
    screen = io.StringIO()
    monkeypatch.setattr(screen, "isatty", lambda: terminal)
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(notice._State, "told", False)
    monkeypatch.setattr(notice._State, "spent", 0.0)
    with notice.compiling():
        pass
    assert screen.getvalue() == ""
    notice._State.spent = 5.0
    for _ in range(2):
        compile_stage(merge_tables, None, runnable_targets()[0])
    assert screen.getvalue().count("snapfit is compiling") == terminal


def test_a_model_in_constant_use_outlives_thousands_of_others():
    """Jobs are cached with the addresses of their parts, which other caches must not free."""
    code = """
        import numpy as np, snapfit
        x = np.array([1.2, 3.4, 0.7, 5.1, 2.2])
        seen = set()
        for step in range(1500):
            snapfit.fit(np.c_[x, x], "weibull", fixed={"shape": 1 + step / 1000}).cdf(1.0)
            one = snapfit.fit(x, "gamma")
            seen.add((one.mu, one.cdf(2.0), snapfit.fit(x, "weibull").params["shape"]))
        print(len(seen), min(seen)[0])
    """
    count, shape = run_python(code).split()
    assert count == "1" and float(shape) == pytest.approx(ye_chen(B))
