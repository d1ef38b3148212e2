"""The benchmark command works, on generated data. No test here depends on a time that it measures."""

import importlib
import json
import os
import subprocess
import sys
from functools import partial
from pathlib import Path

import sojourn

BENCH = Path(__file__).parents[1] / "bench"
PAGE = BENCH.parent / "docs" / "benchmarks.md"


def bench(*arguments, status=0, release=""):
    variables = {name: value for name, value in os.environ.items() if name != "SOJOURN_REFERENCE_DATA"}
    variables["SOJOURN_BENCH_RELEASE"] = release
    done = subprocess.run([sys.executable, BENCH, *arguments], env=variables, capture_output=True, text=True)
    assert done.returncode == status, done.stdout + done.stderr
    return done.stderr if status == 2 else done.stdout


def altered(path, folder, change):
    report = json.loads(path.read_text())
    change(report)
    (folder / "altered.json").write_text(json.dumps(report))
    return folder / "altered.json"


def lines_of(text, *starts):
    return [line for line in text.splitlines() if line.startswith(starts)]


def test_works_take_turns_and_a_short_call_fills_its_turn(monkeypatch):
    monkeypatch.syspath_prepend(BENCH)
    monkeypatch.delenv("SOJOURN_BENCH_QUICK", raising=False)
    timing, calls = importlib.import_module("timing"), []

    def work(name, *durations):
        """Return work whose calls take these times, on a clock of its own."""
        spent = []

        def call():
            calls.append(name)
            spent.append(durations[len(spent)])
            return len(spent)

        return timing.Elsewhere(partial(timing.take_turn, call, clock=lambda: sum(spent)))

    short, long = timing.in_turns(work("s", 1, 3, 2, 4), work("l", 9, 7), rounds=2, length=4)
    assert "".join(calls) == "sslssl"
    assert (short, long) == ((4, 2), (2, 7))


def test_a_quick_run_is_saved_shown_and_compared(tmp_path):
    path = tmp_path / "report.json"
    printed = bench("--quick", "--only", "richards", "--output", path)
    report = json.loads(path.read_text())
    assert report["complete"] and not report["omissions"]
    assert (report["setting"]["data"], report["setting"]["sizes"]) == ("generated", "quick")
    assert all(cell in printed for row in report["rows"] for cell in row["cells"].values())
    assert bench("show", path) == printed

    headers = lines_of(printed, "| `refinement` |", "| Case |")
    assert len(headers) == 2 and set(headers) <= set(PAGE.read_text(encoding="utf-8").splitlines())
    (both_ladders,) = lines_of(printed, "| 0.25 |")
    assert len(both_ladders.split(" | ")) == 5

    first = report["rows"][0]
    slower = altered(path, tmp_path, lambda other: other["rows"][0].update(seconds=3 * first["seconds"]))
    (changed,) = [line for line in bench("compare", path, slower).splitlines() if "slower" in line]
    assert first["name"] in changed and changed.endswith("| 3.0 | slower |")

    failure = {"name": "a case", "reason": "wrong answer", "failed": True}
    failed = altered(path, tmp_path, lambda other: other["omissions"].append(failure))
    assert "FAILED" in bench("show", failed, status=1)


def test_this_version_as_the_release_has_the_same_errors(tmp_path):
    path, command = tmp_path / "report.json", str(Path(sys.executable).with_name("sojourn"))
    options = ("--quick", "--only", "release", "--output", path)
    assert "is not set" in bench(*options)
    absent = str(tmp_path / "sojourn")
    assert absent in bench(*options, release=os.pathsep.join([command, absent]), status=1)
    assert len(lines_of(bench(*options, release=command), "### Beside releases")) == 4
    report = json.loads(path.read_text())
    assert not report["omissions"]
    compared = [row["cells"] for row in report["rows"] if "Our error" in row["cells"]]
    assert compared and all(one["Our error"] == one[f"Error of {sojourn.__version__}"] for one in compared)


def test_a_file_that_is_no_report_is_refused(tmp_path):
    (tmp_path / "other.json").write_text("[]")
    assert "is not a report" in bench("show", tmp_path / "other.json", status=2)
