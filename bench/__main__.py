"""Check and time sojourn beside its peers. With no command, run the benchmarks."""

import argparse
import os
import sys
from pathlib import Path

import reports
import suite
from timing import QUICK, installed, reference_data

from sojourn import InputError

_ONE_THREAD = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python bench", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=suite.parts(), help="the parts to run")
    parser.add_argument("--quick", action="store_true", help="try the cases at small sizes, timed once")
    parser.add_argument(
        "--output", type=Path, default=Path("build/benchmarks.json"), help="the report (default: %(default)s)"
    )
    parser.set_defaults(command=_run)
    commands = parser.add_subparsers(title="commands")
    show = commands.add_parser("show", help="print a saved report")
    show.add_argument("report", type=Path)
    show.add_argument("--figure", type=Path, help="where to draw error against time")
    show.set_defaults(command=_show)
    compare = commands.add_parser("compare", help="compare two saved reports")
    compare.add_argument("before", type=Path)
    compare.add_argument("after", type=Path)
    compare.set_defaults(command=_compare)
    return parser


def _run(arguments: argparse.Namespace) -> int:
    if (folder := reference_data()) and not (folder / "reference").is_dir():
        raise InputError(
            f"SOJOURN_REFERENCE_DATA is {folder}, which lacks reference/. Unset it to generate data."
        )
    os.environ.update(dict.fromkeys(_ONE_THREAD, "1"), **{QUICK: "1" if arguments.quick else ""})
    print(f"Saving to {arguments.output}", file=sys.stderr)
    report = suite.run(list(dict.fromkeys(arguments.only or suite.parts())), arguments.output)
    return _present(report, arguments.output.with_suffix(".png"))


def _show(arguments: argparse.Namespace) -> int:
    return _present(suite.load(arguments.report), arguments.figure)


def _compare(arguments: argparse.Namespace) -> int:
    tables = reports.comparison(suite.load(arguments.before), suite.load(arguments.after))
    print(reports.render(tables))
    return 0


def _present(report: suite.Report, figure: Path | None) -> int:
    """Print the tables, draw the figure, and return 1 if a case failed."""
    print(reports.render(reports.tables(report)))
    if figure is not None:
        print(_draw(report, figure), file=sys.stderr)
    return int(any(omission["failed"] for omission in report["omissions"]))


def _draw(report: suite.Report, path: Path) -> str:
    if not report["points"]:
        return "No figure: its cases are in the part sas."
    if not installed("matplotlib"):
        return "No figure: matplotlib is not installed."
    import error_figure

    error_figure.draw(report, path)
    return f"Drew {path}"


def main() -> int:
    arguments = _parser().parse_args()
    try:
        return arguments.command(arguments)
    except (InputError, OSError) as error:
        print(error, file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("Interrupted. `python bench show` prints the results that were saved.", file=sys.stderr)
        return 130


if __name__ == "__main__":
    sys.exit(main())
