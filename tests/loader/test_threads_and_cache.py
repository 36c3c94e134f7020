"""snapfit as a guest in someone else's process. Each test has an interpreter of its own."""

import os
import re
import shutil
import sys
from pathlib import Path

import pytest

import snapfit
from snapfit._header.stages import STAGES
from snapfit._loader import store
from tests.project.test_layers import _imports as imports_of
from tests.support import run_python

PACKAGE = Path(snapfit.__file__).parent
BIG_FIT = """
        import numpy as np, snapfit
        x = np.random.default_rng(0).gamma(2, size=(30, 50_000))
        def big(_=None):
            return snapfit.fit(x, "gamma").mu.tobytes()
"""
IN_PRANGE = """
        plain = big
        def big(_=None):
            with snapfit._loader.threads.using_prange():
                return plain()
"""
ONE_FIT = """
        from numba.core import event
        import snapfit
        with event.install_recorder("numba:run_pass") as passes:
            shape = snapfit.fit([1.2, 3.4, 0.7, 5.1, 2.2], "gamma").mu
        print(snapfit.__file__, len(passes.buffer), shape)
"""


def _run_with_layer(layer, code):
    # The tbb wheel puts its library where the loader does not look.
    libraries = os.pathsep.join([f"{sys.prefix}/lib", os.environ.get("LD_LIBRARY_PATH", "")])
    environment = {
        "NUMBA_THREADING_LAYER": layer,
        "NUMBA_NUM_THREADS": 3,
        "LD_LIBRARY_PATH": libraries,
    }
    probe = "import numba\ntry: print(numba.get_num_threads())\nexcept ValueError: pass"
    if not run_python(probe, **environment):
        pytest.skip(f"Numba has no {layer} layer here")
    return run_python(BIG_FIT + IN_PRANGE + code, **environment)


@pytest.fixture
def copy(tmp_path):
    return shutil.copytree(
        PACKAGE, tmp_path / "snapfit", ignore=shutil.ignore_patterns("__pycache__", "_machine_code")
    )


def _fit_in(copy, **environment):
    # Python's own cache would miss an edit that keeps the size and the time of a file.
    usual = {"NUMBA_CACHE_DIR": "", "PYTHONDONTWRITEBYTECODE": 1}
    path, passes, shape = run_python(ONE_FIT, cwd=copy.parent, **usual | environment).split()
    assert Path(path).resolve().is_relative_to(copy.resolve())
    return int(passes), float(shape)


@pytest.mark.parametrize("layer", ["workqueue", "omp", "tbb"])
def test_many_threads_beside_the_users_own_parallel_code(layer):
    code = """
        import numba
        from concurrent.futures import ThreadPoolExecutor
        @numba.njit(parallel=True, nogil=True)
        def theirs(values):
            return np.sqrt(values).sum()
        with ThreadPoolExecutor(8) as pool:
            results = [pool.submit(big) for _ in range(100)]
            while not results[-1].done():
                theirs(x)
        print({each.result() for each in results} == {big()}, numba.threading_layer())
    """
    assert _run_with_layer(layer, code) == f"True {layer}"


@pytest.mark.skipif(not hasattr(os, "fork"), reason="no fork")
@pytest.mark.parametrize("layer", ["workqueue", "omp", "tbb"])
def test_calls_after_fork(layer):
    code = """
        import multiprocessing
        expected = big()
        with multiprocessing.get_context("fork").Pool(2) as pool:
            print(set(pool.map_async(big, range(4)).get(120)) == {expected} == {big()})
    """
    assert _run_with_layer(layer, code) == "True"


def test_results_do_not_depend_on_the_number_of_threads():
    code = """
        import hashlib
        flat = x.ravel()
        fits = [snapfit.fit(x, "gamma", axis=axis) for axis in (0, 1, None)]
        fits += [snapfit.fit(flat, "gamma", groups=np.arange(flat.size) * 7 % 1000)]
        fits += [snapfit.fit(x, "weibull"), snapfit.fit(x[:, :99], "gompertz", on_error="ignore")]
        sim = snapfit.simulate("gamma", {"mu": 2, "sigma": 1}, 15, 100_000, seed=1)
        content = b"".join(np.array(each.sigma).tobytes() for each in fits)
        print(hashlib.sha256(content + repr(sim.records()).encode()).hexdigest())
    """
    assert len({run_python(BIG_FIT + code, NUMBA_NUM_THREADS=count) for count in (1, 2, 5)}) == 1


def test_importing_compiles_nothing_and_loads_no_extra():
    code = """
        import sys
        from numba.core import event
        with event.install_recorder("numba:run_pass") as passes:
            import snapfit
        heavy = {"scipy.stats", "scipy.special", "pandas", "xarray", "dask", "matplotlib"}
        print(len(passes.buffer), sorted(heavy & set(sys.modules)))
    """
    assert run_python(code) == "0 []"


def test_a_first_fit_loads_nothing_that_it_does_not_use():
    code = """
        import sys, snapfit
        snapfit.fit([1.0, 2.0], "gamma").ppf(0.5)
        print(sorted({"numba", "scipy", "numpy.random", "numpy.ma"} & set(sys.modules)))
    """
    run_python(code)  # which compiles, unless the wheel has the code
    assert run_python(code) == "[]"


def test_the_cache_hits_and_is_never_stale(copy):
    passes, shape = _fit_in(copy)
    entries = list(copy.rglob("*.code"))
    assert passes > 0
    assert not any(re.search("search|weibull|draw|replicate", entry.name) for entry in entries)
    assert _fit_in(copy) == (0, shape)

    entries[0].write_bytes(entries[0].read_bytes()[:-100])
    assert _fit_in(copy)[1] == shape

    helper = copy / "_kernels" / "maths" / "elementary.py"
    before = helper.stat()
    helper.write_text(helper.read_text().replace("LN2 = math.log(2.0)", "LN2 = math.log(2.1)"))
    os.utime(helper, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert abs(_fit_in(copy)[1] - shape) > 1e-3


def test_an_install_with_no_writable_cache(copy):
    # Files in the way of the folders stop even root, as permissions would not.
    blocker = copy / "_kernels" / "__pycache__"
    blocker.touch()
    _, shape = _fit_in(copy, HOME=blocker, XDG_CACHE_HOME=blocker)
    assert shape == pytest.approx(snapfit.fit([1.2, 3.4, 0.7, 5.1, 2.2], "gamma").mu)
    assert not list(copy.parent.rglob("*.code"))


def test_a_stages_digest_covers_all_that_it_imports():
    def imported(module, found):
        found.add(module)
        for each in set(imports_of(module)) - found if "_header.stages" not in module else ():
            imported(each, found)
        return found

    for module in {stage.module for stage in STAGES}:
        expected = imported(
            f"snapfit._kernels.{module}", imported("snapfit._kernels.compiler", set())
        )
        expected = {each.removeprefix("snapfit.") for each in expected if "__init__" not in each}
        assert len(expected) > 10 and expected <= store.modules_behind(module)


def test_an_edit_stales_only_the_stages_that_it_touches(copy):
    code = """
        import importlib, pathlib
        from snapfit._loader import store
        def digests():
            importlib.reload(store)
            return [store.source_digest(each) for each in ("windows.image", "sources.shift")]
        for name in ("windows/image.py", "maths/normal.py", "simd/lanes.py", "compiler.py"):
            before, path = digests(), pathlib.Path("snapfit/_kernels", name)
            path.write_bytes(path.read_bytes() + b"# edited")
            print([int(a != b) for a, b in zip(before, digests())])
    """
    assert run_python(code, cwd=copy.parent).splitlines() == [
        "[1, 0]",
        "[0, 0]",
        "[1, 1]",
        "[1, 1]",
    ]


def test_threads_that_race_to_prepare_a_model_share_one_rule():
    # From Python 3.12 on, cached_property lets two threads run its function at once.
    model = snapfit.fit([1.0, 2.0], "gamma")._model
    first = model.rule
    assert type(model).rule.func(model) is first


def test_the_size_of_a_simulation_alone_decides_on_the_prange_loop():
    code = """
        import sys
        from snapfit._loader import launch, threads
        from snapfit._simulation import running
        def study(**options):
            truth = {"shape": [1, 2], "scale": 1}
            return snapfit.simulate(
                "weibull", truth, [10, 40], 10_000, estimate=["shape"], seed=1, level=0.9,
                censoring=[None, ("type_i", 0.3)], **options,
            ).records()
        running.LONG = 2_000_001
        short = [(big(), study()) for _ in range(5)][0][1]
        print("numba" in sys.modules)
        running.LONG, loop, blocks = 2_000_000, threads.replicate_loop(), []
        threads.replicate_loop = lambda: lambda *given: (blocks.append(given[3]), loop(*given))
        shared, launch._share = launch._share, None
        print(repr(study()) == repr(short), max(blocks) > 3)
        launch._share, blocks = shared, []
        big()
        print(blocks)
    """
    run_python(BIG_FIT + code, NUMBA_NUM_THREADS=3)  # which compiles, unless the wheel has the code
    found = run_python(BIG_FIT + code, NUMBA_NUM_THREADS=3, NUMBA_THREADING_LAYER="workqueue")
    assert found.splitlines() == ["False", "True True", "[]"]


def test_the_papers_study_runs_in_the_prange_loop(tmp_path):
    code = """
        from snapfit import _cli, _loader
        _loader.launch._share = None
        print(_cli.main(["study", "--replicates", "2000"]))
    """
    assert run_python(code, cwd=tmp_path, NUMBA_NUM_THREADS=2).endswith("\n0")


def test_plain_threads_are_as_many_as_numba_would_use():
    code = """
        import snapfit
        count = snapfit._loader.threads.thread_count
        before = count()
        import numba
        most = numba.config.NUMBA_NUM_THREADS
        numba.set_num_threads(1)
        print(before == most, count())
    """
    assert run_python(code) == run_python(code, NUMBA_NUM_THREADS=7) == "True 1"


def test_files_that_change_under_a_process_are_not_compiled(copy):
    code = """
        import pathlib, snapfit
        source = pathlib.Path("snapfit/_header/fit_structs.py")
        source.write_text(source.read_text() + "# a new release")
        try:
            snapfit.fit([1.0, 2.0], "gamma")
        except RuntimeError as error:
            print(error)
    """
    assert "restart Python" in run_python(code, cwd=copy.parent)
