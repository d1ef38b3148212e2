"""The tables of a report, and of two reports side by side, as text or Markdown."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from formats import duration, error, megabytes, ratio
from suite import Report

_NOISE = 1.1  # times within this factor of each other are called the same


@dataclass(frozen=True)
class Table:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]

    def text(self) -> str:
        lines = [self.header, *self.rows]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        padded = ("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)
        return "\n".join([self.title, "-" * len(self.title), *padded])

    def markdown(self) -> str:
        lines = [self.header, *self.rows]
        cells = ([" ".join(cell.replace("|", r"\|").split()) for cell in line] for line in lines)
        header, *rows = (f"| {' | '.join(line)} |" for line in cells)
        return "\n".join([f"### {self.title}", "", header, "|---" * len(self.header) + "|", *rows])


def render(tables: Iterable[Table], markdown: bool) -> str:
    """Return those of the tables that have rows."""
    return "\n\n".join(table.markdown() if markdown else table.text() for table in tables if table.rows)


def _of_part(results: list[dict[str, Any]], part: str, key: str, value: str) -> dict[Any, float]:
    return {result[key]: result[value] for result in results if result["part"] == part}


def _listed(items: Iterable[Any]) -> str:
    return ", ".join(filter(None, map(str, items)))


def _setting(report: Report) -> dict[str, str]:
    facts = {**report["setting"], "run": "complete" if report["complete"] else "interrupted"}
    return {name: str(value) for name, value in facts.items()}


def tables(report: Report) -> Iterator[Table]:
    """Yield every table of a report."""
    yield Table("Machine and software", ["Date", report["date"][:10]], list(_setting(report).items()))
    yield from _case_tables(report["cases"])
    parts = dict.fromkeys(size["part"] for size in report["sizes"])
    yield _table("Size, instruction sets and threads", (_workload_row(report, part) for part in parts))
    yield Table(
        "Not measured",
        ["Case", "Outcome", "Reason"],
        [[o["name"], "FAILED" if o["failed"] else "skipped", o["reason"]] for o in report["omissions"]],
    )


def _table(title: str, rows: Iterable[dict[str, str]]) -> Table:
    """Return a table of those columns that have something in them."""
    rows = list(rows)
    columns = dict.fromkeys(column for row in rows for column in row)
    header = [column for column in columns if any(row.get(column) for row in rows)]
    return Table(title, header, [[row.get(column, "") for column in header] for row in rows])


def _general_row(case: dict[str, Any]) -> dict[str, Any]:
    title = "Error against time" if case["curve"] else "The other parts" if case["peer"] else "Without a peer"
    cells = {
        "Case": case["name"],
        "Our time": duration(case["seconds"]),
        "Beside": case["peer"],
        "Times as fast": ratio(case["peer_seconds"], case["seconds"]),
        "Error": error(case["error"]),
        "Note": "" if case["curve"] else case["note"],
    }
    return {"table": title, "cells": cells}


def _case_tables(cases: list[dict[str, Any]]) -> Iterator[Table]:
    found: dict[str, dict[str, dict[str, str]]] = {}
    for case in cases:
        row = case.get("row") or _general_row(case)
        first_cell = next(iter(row["cells"].values()))
        found.setdefault(row["table"], {}).setdefault(first_cell, {}).update(row["cells"])
    return (_table(title, rows.values()) for title, rows in found.items())


def _workload_row(report: Report, part: str) -> dict[str, str]:
    sizes = _of_part(report["sizes"], part, "scale", "seconds")
    multiples = _of_part(report["sizes"], part, "scale", "multiple")
    memory = _of_part(report["sizes"], part, "scale", "added_megabytes")
    sets = _of_part(report["instruction_sets"], part, "name", "seconds")
    threads = _of_part(report["threads"], part, "count", "seconds")
    usual, baseline = sizes.pop(1, None), sets.pop("baseline", None)
    return {
        "Part": part,
        "Usual size": duration(usual),
        f"Time at {_listed(sizes)} times": _listed(ratio(multiples[scale], 1) for scale in sizes),
        f"Memory at {_listed(memory)} times": _listed(map(megabytes, memory.values())),
        f"Gain from {_listed(sets)}": _listed(ratio(baseline, seconds) for seconds in sets.values()),
        "Gain from two threads": ratio(threads.get(1), threads.get(2)),
    }


def _by_name(report: Report) -> dict[str, dict[str, Any]]:
    """Return every timed result, under a name that it has in any report."""
    return {
        **{c["name"]: c for c in report["cases"]},
        **{f"{s['part']}, size {s['scale']}": s for s in report["sizes"]},
        **{f"{s['part']}, {s['name']}": s for s in report["instruction_sets"]},
        **{f"{t['part']}, threads: {t['count']}": t for t in report["threads"]},
    }


def _verdict(before: float | None, after: float | None) -> str:
    if before is None or after is None:
        return "only after" if before is None else "only before"
    return "slower" if after > _NOISE * before else "faster" if before > _NOISE * after else ""


def comparison(before: Report, after: Report) -> Iterator[Table]:
    """Yield what differs in the setting of two reports, and then their times, errors and memory."""
    first, second = _setting(before), _setting(after)
    changed = [name for name in first | second if first.get(name) != second.get(name)]
    yield Table(
        "The settings differ",
        ["What", "Before", "After"],
        [[name, first.get(name, ""), second.get(name, "")] for name in changed],
    )
    old, new = _by_name(before), _by_name(after)

    def pairs(key: str) -> dict[str, tuple[Any, Any]]:
        found = {name: (old.get(name, {}).get(key), new.get(name, {}).get(key)) for name in old | new}
        return {name: pair for name, pair in found.items() if pair != (None, None)}

    header = ["Case", "Before", "After", "After over before"]
    yield Table(
        "Time",
        [*header, "Change"],
        [
            [name, duration(a), duration(b), ratio(b, a), _verdict(a, b)]
            for name, (a, b) in pairs("seconds").items()
        ],
    )
    for title, key, show in (("Error", "error", error), ("Peak memory", "peak_megabytes", megabytes)):
        yield Table(
            title, header, [[name, show(a), show(b), ratio(b, a)] for name, (a, b) in pairs(key).items()]
        )
    yield Table(
        "Failed",
        ["Case", "When", "Reason"],
        [
            [o["name"], when, o["reason"]]
            for when, report in (("before", before), ("after", after))
            for o in report["omissions"]
            if o["failed"]
        ],
    )
