"""The tables of a report, and of two reports side by side, in Markdown."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from formats import duration, error, megabytes, ratio
from records import Title
from suite import Report

_NOISE = 1.1  # times within this factor of each other are called the same


@dataclass(frozen=True)
class Table:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]

    def markdown(self) -> str:
        lines = [self.header, *self.rows]
        cells = ([" ".join(cell.replace("|", r"\|").split()) for cell in line] for line in lines)
        header, *rows = (f"| {' | '.join(line)} |" for line in cells)
        return "\n".join([f"### {self.title}", "", header, "|---" * len(self.header) + "|", *rows])


def render(tables: Iterable[Table]) -> str:
    """Return those of the tables that have rows."""
    return "\n\n".join(table.markdown() for table in tables if table.rows)


def _setting(report: Report) -> dict[str, str]:
    facts = {**report["setting"], "run": "complete" if report["complete"] else "interrupted"}
    return {name: str(value) for name, value in facts.items()}


def tables(report: Report) -> Iterator[Table]:
    """Yield every table of a report."""
    yield Table("Machine and software", ["Date", report["date"][:10]], list(_setting(report).items()))
    found: dict[str, dict[str, dict[str, str]]] = {title: {} for title in Title}
    for row in report["rows"]:
        found.setdefault(row["table"], {}).setdefault(_first_cell(row), {}).update(row["cells"])
    for title, rows in found.items():
        header = list(dict.fromkeys(column for row in rows.values() for column in row))
        yield Table(title, header, [[row.get(column, "") for column in header] for row in rows.values()])
    yield Table(
        "Not measured",
        ["Case", "Outcome", "Reason"],
        [[o["name"], "FAILED" if o["failed"] else "skipped", o["reason"]] for o in report["omissions"]],
    )


def _first_cell(row: dict[str, Any]) -> str:
    return next(iter(row["cells"].values()))


def _figures(report: Report, key: str) -> dict[tuple[str, str], float]:
    """Return the times, the errors or the memory of a report, by table and case."""
    rows = (row for row in report["rows"] if row[key] is not None)
    return {(row["table"], row["name"] or _first_cell(row)): row[key] for row in rows}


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

    def pairs(key: str) -> list[tuple[tuple[str, str], float | None, float | None]]:
        old, new = _figures(before, key), _figures(after, key)
        return [(name, old.get(name), new.get(name)) for name in old | new]

    header = ["Table", "Case", "Before", "After", "After over before"]
    yield Table(
        "Time",
        [*header, "Change"],
        [[*name, duration(a), duration(b), ratio(b, a), _verdict(a, b)] for name, a, b in pairs("seconds")],
    )
    for title, key, show in (("Error", "error", error), ("Memory", "megabytes", megabytes)):
        yield Table(title, header, [[*name, show(a), show(b), ratio(b, a)] for name, a, b in pairs(key)])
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
