"""The commands and their flags."""

import argparse
import contextlib
from pathlib import Path
from typing import NoReturn

from .. import __version__
from .._engine.sampling import SAMPLERS
from .._model.model import METHODS
from .study import REPLICATES, SIZES


class Parser(argparse.ArgumentParser):
    """A parser whose errors take one line."""

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"snapfit: error: {' '.join(message.split())}\n")


def _count(text: str) -> int:
    with contextlib.suppress(ValueError):
        if float(text).is_integer() and float(text) >= 1:
            return int(float(text))
    raise argparse.ArgumentTypeError(f"{text!r} is not a positive whole number")


def _assignment(text: str) -> tuple[str, float | list[float]]:
    name, _, value = text.partition("=")
    try:
        return name, list(map(float, value.split(","))) if "," in value else float(value)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not of the form shape=2 or shape=1,2,4"
        ) from None


def _scheme(text: str) -> tuple[str, float] | None:
    kind, _, share = text.partition("=")
    try:
        return None if text == "none" else (kind, float(share))
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not of the form type_i=0.3, type_ii=0.3 or none"
        ) from None


def make_parser() -> Parser:
    """Return the parser of all the commands."""
    parser = Parser(
        prog="snapfit",
        description="Monte Carlo studies of snapfit's estimators.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"snapfit {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)

    study = command("study", "reproduce the two studies of Vila, Saulo and Nakano")
    simulate = command("simulate", "measure the error of estimators for any family")
    command("families", "list the families")
    command("info", "print the versions, and where the compiled code comes from")
    warm = command("warm", "compile ahead of time, for an image or the workers of a cluster")
    warm.add_argument("families", nargs="*", metavar="FAMILY", help="(default: all of them)")
    add = simulate.add_argument
    add("family", help="a name from 'snapfit families'")
    add(
        "params",
        nargs="+",
        type=_assignment,
        metavar="NAME=VALUE",
        help="the true parameters; lists such as shape=1,2,4 make a grid",
    )
    add(
        "-n",
        "--n",
        nargs="+",
        type=_count,
        default=SIZES,
        help="sample sizes (default: the study's)",
    )
    add("--methods", nargs="+", choices=METHODS, default=["auto"], help="(default: auto)")
    add(
        "--prior", nargs=4, type=float, metavar=("MU_SHAPE", "MU_RATE", "SIGMA_SHAPE", "SIGMA_RATE")
    )
    add(
        "--estimate",
        nargs="+",
        metavar="NAME",
        help="generator parameters, or loc, to estimate too",
    )
    add("--bias-correction", action="store_true", help="remove the first-order bias of mu")
    add(
        "--censoring", nargs="+", action="extend", type=_scheme, metavar="KIND=SHARE",
        help="stop each test early, as type_i=0.3 or type_ii=0.3; 'none' is a scheme too",
    )  # fmt: skip
    add(
        "--interval", nargs="+", choices=("wald", "profile", "r_star"), default=["wald"],
        help="the kinds of interval to measure at --level (default: wald)",
    )  # fmt: skip
    add("--side", choices=("both", "lower", "upper"), default="both", help="(default: both)")
    for each, seed in ((study, 1), (simulate, None)):
        add = each.add_argument
        add(
            "--replicates",
            type=_count,
            default=REPLICATES,
            help="for each size (default: %(default)s)",
        )
        add("--seed", type=int, default=seed, help=f"(default: {seed or 'a new one, printed'})")
        add(
            "--out",
            type=Path,
            default=Path("snapfit-results"),
            help="folder (default: %(default)s)",
        )
        add(
            "--format",
            choices=("png", "pdf", "svg"),
            default="png",
            help="of figures (default: png)",
        )
        add(
            "--sampler", choices=SAMPLERS, default=SAMPLERS[0],
            help="both are exact, with different draws (default: %(default)s)",
        )  # fmt: skip
        add("--level", type=float, help="also measure intervals of this level, such as 0.95")
        add("--quantiles", nargs="+", type=float, metavar="Q", help="also measure these quantiles")
        add("--checkpoint", metavar="PATH", help="a file from which the same command resumes")
        add("--scheduler", metavar="ADDRESS", help="run on the Dask cluster at this address")
    return parser
