"""The examples in the manual and in the docstrings run, and the manual is complete."""

import doctest
import importlib
import inspect
import pkgutil
import re
import shlex
import subprocess
import sys
import typing

import pytest

import snapfit
from snapfit._cli import main
from tests.support import ROOT

PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def _text(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def _public_and_methods():
    public = [getattr(home, name) for home in (snapfit, snapfit.compiled) for name in home.__all__]
    members = (inspect.getmembers(e, inspect.isfunction) for e in public if inspect.isclass(e))
    return public + [method for each in members for _, method in each]


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if ">>>" in page.read_text(encoding="utf-8")],
    ids=lambda page: page.name,
)
def test_examples(page):
    outcome = doctest.testfile(str(page), False, optionflags=doctest.ELLIPSIS, encoding="utf-8")
    assert outcome.attempted and not outcome.failed


def test_the_examples_pass_a_strict_type_check(tmp_path):
    correct = """
import snapfit
fit, fits = snapfit.fit([1, 2], "gamma"), snapfit.fit([[1, 2], [3, 5]], "gamma")
level: float = fit.ppf(0.9)
low: float = fit.conf_int()["shape"][0] + fit.goodness_of_fit([1, 2]).ks + fit.aic
fits.mu.mean(), fits.ok.all(), fits.params["shape"][0], fits.status.max(), fits.stderr["scale"].T
tail: float = snapfit.compiled.sf(snapfit.compiled.Power(1.0), 2.0, 1.0, 3.0)
"""
    (tmp_path / "correct.py").write_text(correct)
    (tmp_path / "wrong.py").write_text('import snapfit\nsnapfit.fit([1], "gamma", method="mle")')
    for place, page in enumerate(PAGES):
        examples = doctest.DocTestParser().get_examples(page.read_text(encoding="utf-8"))
        (tmp_path / f"page{place}.py").write_text("".join(e.source for e in examples), "utf-8")
    # The examples annotate nothing, and use their names again.
    allowed = ["untyped-defs", "untyped-calls", "untyped-decorators", "redefinition"]
    command = [sys.executable, "-m", "mypy", "--strict", "--ignore-missing-imports", "."]
    command += [f"--allow-{each}" for each in allowed]
    found = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout
    assert re.findall(r"^(\S+): error", found, re.M) == ["wrong.py:2"], found


def test_help_names_types_and_does_not_spell_them_out():
    for function in filter(inspect.isfunction, _public_and_methods()):
        shown = "" if function.__name__[0] == "_" else str(inspect.signature(function))
        assert len(shown) < 900 and not re.search(r"_Supports|snapfit\._", shown), function
    assert typing.get_type_hints(snapfit.fit)["return"] is snapfit.Fit


def test_docstring_examples():
    names = [each.name for each in pkgutil.walk_packages(snapfit.__path__, "snapfit.")]
    outcomes = [doctest.testmod(importlib.import_module(name)) for name in names]
    assert sum(each.attempted for each in outcomes) > 10 and not any(
        each.failed for each in outcomes
    )


def test_commands(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    commands = re.findall(r"^snapfit ((?:study|simulate|families).*)", _text("simulation.md"), re.M)
    assert len(commands) > 2 and not any(main(shlex.split(each)) for each in commands)


@every_page
def test_links(page):
    for target, anchor in re.findall(
        r"\]\((?!https)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")
    ):
        path = page.parent / target if target else page
        headings = re.findall(r"^#+ (.*)", path.read_text("utf-8", errors="replace"), re.M)
        assert not anchor or anchor in [each.lower().replace(" ", "-") for each in headings]


def test_the_table_of_families_is_right():
    listed = re.findall(r"^\| `(\w+)` \|", _text("families.md"), re.M)
    assert len(set(listed)) >= 27
    families = {**snapfit.FAMILIES, **snapfit.EXTRA_FAMILIES}
    for name, family in ((name, families[name]) for name in listed if name != "lognormal"):
        marked = (each + "†" * (each in family.generator_parameters) for each in family.parameters)
        assert f"| `{name}` | {', '.join(marked)} | `{family._formula}` |" in _text("families.md")


def test_the_reference_shows_the_true_defaults():
    """It gives several names the default of the first, and takes a first choice for the default."""
    checked = 0
    for function in filter(callable, _public_and_methods()):
        section = (inspect.getdoc(function) or "").partition("Parameters\n---")[2].split("\n\n")[0]
        for names, kind in re.findall(r"^([\w, ]+?)(?: : (.*))?$", section, re.M):
            parameters = inspect.signature(function).parameters
            (default,) = {str(parameters[name].default) for name in names.split(", ")}
            assert not kind.startswith("{") or kind.startswith(f'{{"{default}"'), (function, names)
            checked += 1
    assert checked > 80


def test_every_public_name_is_documented():
    keywords = list(inspect.signature(snapfit.fit).parameters)[2:]
    members = [name for name in dir(snapfit.Fit) if not name.startswith("_")]
    referred_to = re.findall(r"^::: snapfit\.(\w+)", _text("reference.md"), re.M)
    assert {*referred_to, "FAMILIES", "EXTRA_FAMILIES"} == set(snapfit.__all__)
    for name in (*snapfit.__all__, *keywords, *members):
        assert re.search(rf"`{name}[`(]", _text("api.md")), name
