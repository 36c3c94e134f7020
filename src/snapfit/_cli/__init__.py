"""The `snapfit` command."""

import argparse
import codecs
import contextlib
import errno
import io
import os
import sys
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from importlib.util import find_spec
from typing import Any

from .._checks import optional_module
from .._engine.sampling import check_seed
from .._loader.threads import using_prange
from .._model.families import ALL_FAMILIES
from .._model.names import find_family
from .._model.prior import Prior
from .._simulation.checkpoint import Checkpoint
from .._simulation.design import Plan
from .._simulation.measures import Record, estimated_in
from .._simulation.plan import plan_simulation
from .._simulation.running import run_simulation
from . import report
from .arguments import Parser, make_parser
from .study import Study, plan_studies
from .warm import info, warm

_CONNECT_SECONDS = 10


def _list_families() -> None:
    rows = [("family", "parameters", "T(x)")]
    for name, family in ALL_FAMILIES.items():
        marked = (each + "*" * (each in family.generator_parameters) for each in family.parameters)
        rows.append((name, ", ".join(marked), family._formula))
    print(report.format_table(rows), "* belongs to the generator", sep="\n\n")


def _warm(parser: Parser, names: list[str]) -> None:
    try:
        warm([find_family(name) for name in names or ALL_FAMILIES])
    except (ValueError, OSError) as error:
        parser.error(str(error))


def _plan(arguments: argparse.Namespace, seed: int) -> list[Study]:
    if arguments.command == "study":
        return plan_studies(
            arguments.replicates, seed, arguments.level, arguments.quantiles, arguments.sampler
        )
    params = dict(arguments.params)
    if len(params) < len(arguments.params):
        raise ValueError("a parameter is given twice")
    plan = plan_simulation(
        arguments.family, params, arguments.n, arguments.replicates, methods=arguments.methods,
        prior=arguments.prior and Prior(*arguments.prior), seed=seed, estimate=arguments.estimate,
        bias_correction=arguments.bias_correction, level=arguments.level,
        quantiles=arguments.quantiles, sampler=arguments.sampler, censoring=arguments.censoring,
        interval=arguments.interval, side=arguments.side,
    )  # fmt: skip
    return [Study("simulation", plan.title, "method", [plan])]


@contextlib.contextmanager
def _executor(address: str | None) -> Iterator[Executor | None]:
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


def _starts(study: Study, arguments: argparse.Namespace) -> list[Plan | Checkpoint]:
    """Return where each simulation of a study starts. Each has a checkpoint of its own."""
    starts: list[Plan | Checkpoint] = []
    for plan in study.plans:
        path = arguments.checkpoint
        if path is not None and arguments.command == "study":
            path += f".{study.name}.{plan.design.family.name}"
        starts.append(plan if path is None else Checkpoint(path, plan, arguments.seed is not None))
    return starts


def _records(
    study: Study, starts: list[Plan | Checkpoint], executor: Executor | None
) -> list[Record]:
    records = []
    for plan, start in zip(study.plans, starts, strict=True):
        simulation = run_simulation(start, executor, None)
        case = {"study": study.name, "family": plan.design.family.name, "seed": simulation.seed}
        records += [
            case | record | {"sampler": simulation.sampler} for record in simulation.records()
        ]
    return records


def _print_study(study: Study, records: list[Record], of_the_paper: bool) -> None:
    design, known = study.plans[0].design, study.plans[0].known
    asked = {*study.plans[0].cells[0].params, *design.names[len(design.parameters) :]}
    names = [name for name in estimated_in(records) if name in asked]
    measures = ["mare", "mse"] if of_the_paper else ["bias", "mare", "mse"]
    measures += ["coverage", "miss_above", "miss_below", "width"] * (design.level is not None)
    print(study.title)
    if study.headings:
        print("T =", ", ".join(f"{short}: {name}" for name, short in study.headings.items()))
    if known:
        flags = " ".join(known)
        print(
            f"The estimators were told the {' and '.join(known)}; --estimate {flags} changes that."
        )
    for table in report.error_tables(records, study, names, measures):
        print(table, end="\n\n")


def _run(parser: Parser, arguments: argparse.Namespace) -> None:
    folder, table = (
        arguments.out,
        f"{'study' if arguments.command == 'study' else 'simulation'}.csv",
    )
    with contextlib.ExitStack() as stack:
        try:
            studies = _plan(arguments, check_seed(arguments.seed))
            figures = [f"{study.name}.{arguments.format}" for study in studies]
            executor = stack.enter_context(_executor(arguments.scheduler))
            report.prepare_folder(folder, [table, *figures])
            starts = [_starts(study, arguments) for study in studies]
        except (ValueError, TypeError, ImportError, MemoryError) as error:
            parser.error(str(error))
        if arguments.command == "study" and executor is None:
            stack.enter_context(using_prange())
        results = [_records(*pair, executor) for pair in zip(studies, starts, strict=True)]

    written = []
    try:
        content = report.csv_bytes([record for each in results for record in each])
        written.append(report.write_result(folder / table, content))
        if find_spec("matplotlib") is None:
            print("snapfit: figures need matplotlib, the 'plot' extra", file=sys.stderr)
        else:
            for name, study, records in zip(figures, studies, results, strict=True):
                content = report.figure_bytes(records, study, arguments.format)
                written.append(report.write_result(folder / name, content))
    finally:  # after a full disk the screen is all that is left of the run
        for study, records in zip(studies, results, strict=True):
            _print_study(study, records, arguments.command == "study")
    print("mare is the mean absolute relative error. The CSV has more, with Monte Carlo errors.")
    print(f"Seed {results[-1][0]['seed']}. Wrote {', '.join(written)} to {folder}")


def _spell(error: Any) -> tuple[str, int]:
    """Write out a character that the output's encoding lacks, as many lack Greek letters."""
    character = error.object[error.start]
    spelled = {"μ": "mu", "σ": "sigma", "δ": "delta"}.get(character, ascii(character)[1:-1])
    return spelled, error.start + 1


def _is_closed_pipe(error: OSError) -> bool:
    """Tell whether the reader of the output has gone, as `| head` does."""
    on_windows = sys.platform == "win32" and error.errno == errno.EINVAL and not error.filename
    return on_windows or isinstance(error, BrokenPipeError)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        codecs.register_error("snapfit.spell", _spell)
        sys.stdout.reconfigure(errors="snapfit.spell")
    parser = make_parser()
    arguments = parser.parse_args(argv)
    try:
        if arguments.command == "families":
            _list_families()
        elif arguments.command == "info":
            info()
        elif arguments.command == "warm":
            _warm(parser, arguments.families)
        else:
            _run(parser, arguments)
        sys.stdout.flush()
    except KeyboardInterrupt:
        print("snapfit: interrupted", file=sys.stderr)
        return 130
    except MemoryError as error:  # that no check before the work could foresee
        parser.error(str(error) or "there is not enough memory: take a smaller n")
    except OSError as error:
        if not _is_closed_pipe(error):
            print(f"snapfit: error: {error}", file=sys.stderr)
            return 1
        # Python would complain again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0
