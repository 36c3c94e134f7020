"""Imports run one way, and the tree stays easy to find one's way in."""

import ast
import graphlib
import re
from importlib.util import resolve_name
from pathlib import Path

import snapfit
from tests.support import ROOT

PACKAGE = Path(snapfit.__file__).parent
SOURCES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): path.read_text("utf-8")
    for path in PACKAGE.rglob("*.py")
}
DESIGN = (ROOT / "docs" / "design.md").read_text("utf-8")
# The manual's map is the rule: each entry may import only from those above it.
LAYERS = re.findall(r"^\| `([\w/]+?)(?:/|\.py)` \|", DESIGN.partition("## Glossary")[0], re.M)


def _imports(module):
    """Yield the modules of ours that one imports, anywhere in its source."""
    for node in ast.walk(ast.parse(SOURCES[module])):
        if isinstance(node, ast.Import | ast.ImportFrom):
            base = ""
            if isinstance(node, ast.ImportFrom):
                relative = "." * node.level + (node.module or "")
                base = resolve_name(relative, module.rpartition(".")[0]) + "."
            for name in (base + each.name for each in node.names):
                options = (name, f"{name}.__init__", base[:-1], f"{base}__init__")
                yield from [each for each in options if each in SOURCES][:1]


def _layer(module):
    path = module.removeprefix("snapfit.").replace(".", "/") + "/"
    if path == "_kernels/__init__/":
        return 1
    (place,) = [place for place, layer in enumerate(LAYERS) if path.startswith(layer + "/")]
    return place


def test_the_tests_mirror_the_source():
    ours = {path.stem.strip("_") for path in PACKAGE.iterdir()}
    homes = {path.relative_to(ROOT / "tests").parts[0] for path in ROOT.glob("tests/**/test_*.py")}
    assert {Path(each).stem.removeprefix("test_") for each in homes} - ours == {"project"}


def test_imports_follow_the_map_of_the_manual():
    edges = [(module, imported) for module in SOURCES for imported in _imports(module)]
    assert len(edges) > 200
    for module, imported in edges:
        assert _layer(imported) <= _layer(module), f"{module} imports {imported}"
        assert re.search("_kernels|_header", imported) or "._kernels." not in module


def test_only_a_users_own_code_needs_the_kernels_in_python():
    importing = {m for m in SOURCES for each in _imports(m) if "._kernels." in each}
    outside = {module for module in importing if "._kernels." not in module}
    assert outside == {"snapfit.compiled", "snapfit._model.user_functions"}


def test_there_is_no_import_circle():
    order = graphlib.TopologicalSorter({module: set(_imports(module)) for module in SOURCES})
    assert set(order.static_order()) == set(SOURCES)


def test_a_file_name_means_one_thing():
    names = [module.rpartition(".")[2] for module in SOURCES]
    assert {each for each in names if names.count(each) > 1} == {"__init__", "step"}


def test_the_manual_lists_the_files_that_use_private_parts_of_numba():
    private = r"numba\.(core|misc|np|cpython)|\b(emit\.)?context\.\w"
    private += r"|_final_module|\.__class__ =|_ensure_finalized|mcjit"
    using = {name.rpartition(".")[2] for name, text in SOURCES.items() if re.search(private, text)}
    section = DESIGN.partition("## Numba's private parts")[2].partition("\n## ")[0]
    assert using == set(re.findall(r"(\w+)\.py`", section))
