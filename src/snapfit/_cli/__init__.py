"""The `snapfit` command."""

import argparse
import codecs
import contextlib
import io
import os
import sys
from collections.abc import Iterator, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NoReturn

from .. import __version__
from .._checks import optional_module
from .._engine.sampling import check_seed
from .._model.families import FAMILIES
from .._model.model import METHODS
from .._model.prior import Prior
from .._simulation.simulate import Record, plan_simulation, run_simulation
from .._simulation.study import REPLICATES, SIZES, Study, plan_studies
from . import report

_CONNECT_SECONDS = 10


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"snapfit: error: {' '.join(message.split())}\n")


def _count(text: str) -> int:
    with contextlib.suppress(ValueError):
        if float(text).is_integer() and float(text) >= 1:
            return int(float(text))
    raise argparse.ArgumentTypeError(f"{text!r} is not a positive whole number")


def _assignment(text: str) -> tuple[str, float]:
    name, _, value = text.partition("=")
    try:
        return name, float(value)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form shape=2") from None


def _parser() -> _Parser:
    parser = _Parser(
        prog="snapfit",
        description="Monte Carlo studies of snapfit's estimators.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"snapfit {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, summary: str) -> Any:
        return commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)

    study = command("study", "reproduce the two studies of Vila, Saulo and Nakano")
    simulate = command("simulate", "measure the error of estimators for any family")
    command("families", "list the families")
    add = simulate.add_argument
    add("family", help="a name from 'snapfit families'")
    add("params", nargs="+", type=_assignment, metavar="NAME=VALUE", help="the true parameters")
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
    add("--estimate", nargs="+", metavar="NAME", help="generator parameters to estimate too")
    add("--bias-correction", action="store_true", help="remove the first-order bias of mu")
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
        add("--scheduler", metavar="ADDRESS", help="run on the Dask cluster at this address")
    return parser


def _list_families() -> None:
    rows = [("family", "parameters", "T(x)")]
    for name, family in FAMILIES.items():
        marked = (each + "*" * (each in family.generator_parameters) for each in family.parameters)
        rows.append((name, ", ".join(marked), family._formula))
    print(report.format_table(rows), "* belongs to the generator", sep="\n\n")


def _plan(arguments: argparse.Namespace, seed: int) -> list[Study]:
    if arguments.command == "study":
        return plan_studies(arguments.replicates, seed)
    params = dict(arguments.params)
    if len(params) < len(arguments.params):
        raise ValueError("a parameter is given twice")
    plan = plan_simulation(
        arguments.family, params, arguments.n, arguments.replicates, arguments.methods,
        arguments.prior and Prior(*arguments.prior), seed, False, arguments.estimate,
        arguments.bias_correction,
    )  # fmt: skip
    return [Study("simulation", plan.title, "method", [plan])]


@contextlib.contextmanager
def _executor(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    distributed = optional_module("distributed", "dask")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError, RuntimeError):
        raise ValueError(f"no Dask scheduler answers at {address!r}: check --scheduler") from None
    with client:
        yield client


def _records(study: Study, executor: Any) -> list[Record]:
    return [
        {"study": study.name, "family": plan.design.truth.family.name, "seed": plan.design.seed}
        | record
        for plan in study.plans
        for record in run_simulation(plan, executor, None).records()
    ]


def _run(parser: _Parser, arguments: argparse.Namespace) -> None:
    folder, table = arguments.out, "study.csv" if arguments.command == "study" else "simulation.csv"
    with contextlib.ExitStack() as stack:
        try:
            seed = check_seed(arguments.seed)
            studies = _plan(arguments, seed)
            figures = [f"{study.name}.{arguments.format}" for study in studies]
            executor = stack.enter_context(_executor(arguments.scheduler))
            report.prepare_folder(folder, [table, *figures])
        except (ValueError, TypeError, ImportError, MemoryError) as error:
            parser.error(str(error))
        results = [_records(study, executor) for study in studies]

    written = [table]
    try:
        report.write_whole(folder / table, report.csv_bytes([r for each in results for r in each]))
        if find_spec("matplotlib") is None:
            print("snapfit: figures need matplotlib, the 'plot' extra", file=sys.stderr)
        else:
            for name, study, records in zip(figures, studies, results, strict=True):
                content = report.figure_bytes(records, study.by, study.title, arguments.format)
                report.write_whole(folder / name, content)
                written.append(name)
    finally:  # after a full disk the screen is all that is left of the run
        for study, records in zip(studies, results, strict=True):
            shown = [
                r
                for r in records
                if arguments.command != "study" or r["parameter"] in ("mu", "sigma")
            ]
            print(study.title, report.error_table(shown, study.by), "", sep="\n\n")
    print("mare is the mean absolute relative error; the CSV adds the Monte Carlo errors.")
    print(f"Seed {seed}. Wrote {', '.join(written)} to {folder}")


def _spell(error: Any) -> tuple[str, int]:
    """Write out a character that the output's encoding lacks, as many lack Greek letters."""
    character = error.object[error.start]
    spelled = {"μ": "mu", "σ": "sigma"}.get(character, ascii(character)[1:-1])
    return spelled, error.start + 1


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        codecs.register_error("snapfit.spell", _spell)
        sys.stdout.reconfigure(errors="snapfit.spell")
    parser = _parser()
    arguments = parser.parse_args(argv)
    try:
        if arguments.command == "families":
            _list_families()
        else:
            _run(parser, arguments)
        sys.stdout.flush()
    except KeyboardInterrupt:
        print("snapfit: interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:  # as from `| head`; Python would complain again at exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        print(f"snapfit: error: {error}", file=sys.stderr)
        return 1
    return 0
