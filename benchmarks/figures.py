"""Draw the manual's worked study: `python -m benchmarks.contamination`."""

import doctest
from pathlib import Path

import matplotlib

DOCS = Path(__file__).parent.parent / "docs"


def main() -> None:
    matplotlib.use("agg")
    section = (DOCS / "simulation.md").read_text("utf-8").partition("## A worked study")[2]
    names: dict = {}
    exec(doctest.script_from_examples(section.partition("\n## ")[0]), names)
    for name in ("clean", "contaminated"):
        names[name].plot().savefig(DOCS / f"{name}.png", dpi=90)


if __name__ == "__main__":
    main()
