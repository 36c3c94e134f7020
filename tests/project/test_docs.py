"""The examples in the manual and in the docstrings run, and the manual is complete."""

import doctest
import importlib
import inspect
import pkgutil
import re
import shlex

import pytest

import snapfit
from snapfit._cli import main
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def _text(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if ">>>" in page.read_text(encoding="utf-8")],
    ids=lambda page: page.name,
)
def test_examples(page):
    outcome = doctest.testfile(str(page), False, optionflags=doctest.ELLIPSIS, encoding="utf-8")
    assert outcome.attempted and not outcome.failed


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
    public = [getattr(home, name) for home in (snapfit, snapfit.compiled) for name in home.__all__]
    methods = [
        m
        for each in public
        if inspect.isclass(each)
        for _, m in inspect.getmembers(each, inspect.isfunction)
    ]
    checked = 0
    for function in filter(callable, public + methods):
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
