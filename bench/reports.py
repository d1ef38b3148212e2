"""The tables of a report, and of two reports side by side, as text or Markdown."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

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
        lines = [self.header, ["---"] * len(self.header), *self.rows]
        cells = ([" ".join(cell.replace("|", r"\|").split()) for cell in line] for line in lines)
        return "\n".join([f"### {self.title}", "", *(f"| {' | '.join(line)} |" for line in cells)])


def render(tables: Iterable[Table], markdown: bool) -> str:
    """Return those of the tables that have rows."""
    return "\n\n".join(table.markdown() if markdown else table.text() for table in tables if table.rows)


def _number(value: float | None) -> str:
    return "" if value is None else f"{float(f'{value:.3g}'):,g}"


def _time(seconds: float | None) -> str:
    if seconds is None:
        return ""
    return f"{_number(seconds)} s" if seconds >= 1 else f"{_number(1000 * seconds)} ms"


def _error(value: float | None) -> str:
    return "" if value is None else f"{value:.1e}"


def _megabytes(value: float | None) -> str:
    return "" if value is None else f"{value:,.0f} MB"


def _ratio(numerator: float | None, denominator: float | None) -> str:
    return _number(numerator / denominator) if numerator and denominator else ""


def _by_part(results: list[dict[str, Any]], key: str) -> dict[str, dict[Any, float]]:
    times: dict[str, dict[Any, float]] = {}
    for result in results:
        times.setdefault(result["part"], {})[result[key]] = result["seconds"]
    return times


def _setting(report: Report) -> dict[str, str]:
    facts = {**report["setting"], "run": "complete" if report["complete"] else "interrupted"}
    return {name: str(value) for name, value in facts.items()}


def tables(report: Report) -> Iterator[Table]:
    """Yield every table of a report."""
    yield Table("Machine and software", ["Date", report["date"][:10]], list(_setting(report).items()))
    yield from _case_tables(report["cases"])
    yield from _workload_tables(report)
    yield Table(
        "Not measured",
        ["Case", "Outcome", "Reason"],
        [[o["name"], "FAILED" if o["failed"] else "skipped", o["reason"]] for o in report["omissions"]],
    )


def _case_tables(cases: list[dict[str, Any]]) -> Iterator[Table]:
    yield Table(
        "Beside a peer or baseline",
        ["Case", "Time", "Peer", "Its time", "Times as fast", "Error", "Its error", "Note"],
        [
            [
                *(c["name"], _time(c["seconds"]), c["peer"], _time(c["peer_seconds"])),
                *(_ratio(c["peer_seconds"], c["seconds"]), _error(c["error"]), _error(c["peer_error"])),
                c["note"],
            ]
            for c in cases
            if c["peer"]
        ],
    )
    alone = [c for c in cases if not c["peer"]]
    for title, drawn in (("Without a peer", False), ("Error against time", True)):
        rows = [
            [c["name"], _time(c["seconds"]), _error(c["error"]), c["note"]]
            for c in alone
            if bool(c["curve"]) == drawn
        ]
        yield Table(title, ["Case", "Time", "Error", "Note"], rows)


def _workload_tables(report: Report) -> Iterator[Table]:
    sizes = _by_part(report["sizes"], "scale")
    yield Table(
        "Size",
        ["Part", "Size", "Time", "Over size 1", "Peak memory", "Added by the run"],
        [
            [
                *(s["part"], str(s["scale"]), _time(s["seconds"])),
                _ratio(s["seconds"], sizes[s["part"]].get(1)),
                *(_megabytes(s["peak_megabytes"]), _megabytes(s["added_megabytes"])),
            ]
            for s in report["sizes"]
        ],
    )
    wider = list(dict.fromkeys(s["name"] for s in report["instruction_sets"] if s["name"] != "baseline"))
    yield Table(
        "Instruction sets",
        ["Part", "Baseline", *(f"Gain from {name}" for name in wider)],
        [
            [part, _time(times["baseline"]), *(_ratio(times["baseline"], times.get(name)) for name in wider)]
            for part, times in _by_part(report["instruction_sets"], "name").items()
        ],
    )
    yield Table(
        "Threads",
        ["Part", "One thread", "Two threads", "Gain"],
        [
            [part, _time(times[1]), _time(times.get(2)), _ratio(times[1], times.get(2))]
            for part, times in _by_part(report["threads"], "count").items()
        ],
    )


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
            [name, _time(a), _time(b), _ratio(b, a), _verdict(a, b)]
            for name, (a, b) in pairs("seconds").items()
        ],
    )
    for title, key, show in (("Error", "error", _error), ("Peak memory", "peak_megabytes", _megabytes)):
        yield Table(
            title, header, [[name, show(a), show(b), _ratio(b, a)] for name, (a, b) in pairs(key).items()]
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
