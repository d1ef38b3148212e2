"""Find the parts, run them, and keep their results in a JSON file."""

import json
import os
import platform
import re
import sys
import time
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from datetime import UTC, datetime
from importlib import import_module, metadata
from pathlib import Path
from typing import Any

import workloads
from processes import attempt_afresh
from records import Omission, Point, Row
from timing import reference_data, sized

import sojourn
from sojourn import _core

FORMAT = 2
Report = dict[str, Any]

_SECTIONS = {Row: "rows", Point: "points", Omission: "omissions"}
_LIBRARIES = ("numpy", "scipy", "pandas", "mesas", "numba", "superflexpy", "swmm-toolkit")


def parts() -> list[str]:
    """Return the names of the modules `<part>_cases.py` in this folder."""
    return sorted(path.stem.removesuffix("_cases") for path in Path(__file__).parent.glob("*_cases.py"))


def run(chosen: Sequence[str], path: Path) -> Report:
    """Run the chosen parts, and save the report after every result."""
    report: Report = {
        "format": FORMAT,
        "date": datetime.now(UTC).isoformat(timespec="seconds"),
        "complete": False,
        "setting": setting(),
        **{section: [] for section in _SECTIONS.values()},
    }
    _save(report, path)
    for part in chosen:
        start = time.perf_counter()
        print(f"{part}:", end=" ", file=sys.stderr, flush=True)
        for result in _results(part):
            report[_SECTIONS[type(result)]].append(asdict(result))
            _save(report, path)
            print(".", end="", file=sys.stderr, flush=True)
        print(f" {time.perf_counter() - start:.0f} s", file=sys.stderr)
    report["complete"] = True
    _save(report, path)
    return report


def _results(part: str) -> Iterator[Any]:
    yield from attempt_afresh(part, _cases)
    if part in workloads.PARTS:
        yield from workloads.measure(part)


def _cases(part: str) -> Iterator[Any]:
    yield from import_module(f"{part}_cases").measure()


def setting() -> dict[str, Any]:
    """Describe the machine, the software and the input."""
    return {
        "processor": _processor(),
        "cores": os.cpu_count(),
        "memory": _memory(),
        "instruction set": _core.instruction_set(),
        "system": f"{platform.system()} {platform.machine()}",
        "Python": platform.python_version(),
        "sojourn": sojourn.__version__,
        **{name: _version(name) for name in _LIBRARIES},
        "data": "reference" if reference_data() else "generated",
        "sizes": sized("full", "quick"),
    }


def _processor() -> str:
    details = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.+)", details.read_text()) if details.exists() else None
    return found[1] if found else platform.processor() or platform.machine()


def _memory() -> str:
    if not hasattr(os, "sysconf"):
        return "unknown"
    return f"{os.sysconf('SC_PHYS_PAGES') * os.sysconf('SC_PAGE_SIZE') / 2**30:.0f} GiB"


def _version(library: str) -> str:
    try:
        return metadata.version(library)
    except metadata.PackageNotFoundError:
        return "not installed"


def _save(report: Report, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f"{path.name}.part")
    draft.write_text(json.dumps(report, indent=1, default=float) + "\n")
    draft.replace(path)


def load(path: Path) -> Report:
    """Read a saved report."""
    try:
        report = json.loads(path.read_text())
    except (OSError, ValueError) as error:
        raise sojourn.InputError(f"{path} cannot be read as JSON: {error}.") from None
    if not isinstance(report, dict) or report.get("format") != FORMAT or "rows" not in report:
        raise sojourn.InputError(f"{path} is not a report of format {FORMAT}. `python bench` writes one.")
    return report
