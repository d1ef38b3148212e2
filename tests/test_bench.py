"""The benchmark command works, on generated data. No test here depends on a time that it measures."""

import json
import os
import subprocess
import sys
from pathlib import Path

BENCH = Path(__file__).parents[1] / "bench"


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


def test_a_quick_run_is_saved_shown_and_compared(tmp_path):
    path = tmp_path / "report.json"
    printed = bench("--quick", "--only", "richards", "--output", path)
    report = json.loads(path.read_text())
    assert report["complete"] and not report["omissions"]
    assert (report["setting"]["data"], report["setting"]["sizes"]) == ("generated", "quick")
    assert all(report[section] for section in ("cases", "sizes", "instruction_sets", "threads"))
    for case in report["cases"]:
        assert all(
            cell in printed for cell in (case["row"]["cells"].values() if case["row"] else [case["name"]])
        )

    assert bench("show", path) == printed
    markdown = bench("show", path, "--markdown").splitlines()
    (both_ladders,) = [line for line in markdown if line.startswith("| 0.25 |")]
    assert len(both_ladders.split(" | ")) == 5

    first = report["cases"][0]
    slower = altered(path, tmp_path, lambda other: other["cases"][0].update(seconds=3 * first["seconds"]))
    (changed,) = [line for line in bench("compare", path, slower).splitlines() if "slower" in line]
    assert changed.startswith(first["name"]) and changed.split()[-2:] == ["3", "slower"]

    failure = {"part": "richards", "name": "a case", "reason": "wrong answer", "failed": True}
    failed = altered(path, tmp_path, lambda other: other["omissions"].append(failure))
    assert "FAILED" in bench("show", failed, status=1)


def test_this_version_as_the_release_has_the_same_errors(tmp_path):
    path, command = tmp_path / "report.json", Path(sys.executable).with_name("sojourn")
    assert "is not set" in bench("--quick", "--only", "release", "--output", path)
    absent = str(tmp_path / "sojourn")
    assert absent in bench("--quick", "--only", "release", "--output", path, release=absent, status=1)
    assert "Beside the release" in bench(
        "--quick", "--only", "release", "--output", path, release=str(command)
    )
    report = json.loads(path.read_text())
    assert report["cases"] and not report["omissions"]
    assert all(case["error"] == case["peer_error"] for case in report["cases"])


def test_a_file_that_is_no_report_is_refused(tmp_path):
    (tmp_path / "other.json").write_text("[]")
    assert "is not a report" in bench("show", tmp_path / "other.json", status=2)
