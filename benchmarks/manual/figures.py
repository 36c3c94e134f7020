"""Draw the figures of the manual from its own examples: `python -m benchmarks.manual.figures`."""

import doctest
import os
from pathlib import Path

DOCS = Path(__file__).parents[2] / "docs"


def _run_examples(page: str) -> dict:
    names: dict = {}
    exec(doctest.script_from_examples((DOCS / page).read_text("utf-8")), names)
    return names


def main() -> None:
    os.environ["MPLBACKEND"] = "agg"  # asv imports this module, and may lack matplotlib
    study, tutorial = _run_examples("simulation.md"), _run_examples("tutorial.md")
    figures = {name: study[name].plot() for name in ("clean", "contaminated")}
    figures |= {name: tutorial[f"{name}_figure"] for name in ("placebo", "drug")}
    for name, figure in figures.items():
        figure.savefig(DOCS / f"{name}.png", dpi=90)


if __name__ == "__main__":
    main()
