"""What Windows and macOS do differently, imitated so that it runs on any system. The data is synthetic."""

import errno
import os
import re
import shlex
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest

import sojourn
from sojourn import InputError, State, biofilter, network, sas, sweep
from sojourn._base import errors, files
from sojourn._sweep import _folder
from sojourn.cli import _workers, main
from sojourn.cli._output import Output
from sojourn.io import _netcdf_files

WINDOWS = SimpleNamespace(platform="win32")
FORCING = pd.DataFrame({"Q": [1.0, 1, 1]})
TANK = sas.Model(inflow=1, outflows={"Q": sas.Uniform()}, initial_storage=2)
GRID = {"initial_storage": [1, 2]}
CASE = """format = 1
forcing.path = "données\\new.csv"
output.figures = false
[model]
type = "sas"
inflow = 1
initial_storage = 2
outflows.Q = { type = "Uniform" }
solutes."δ¹⁸O" = { inflow = 3, initial = 3 }
"""


@pytest.fixture
def case(tmp_path, monkeypatch):
    """A case as Notepad saves it, in the working folder."""
    monkeypatch.chdir(tmp_path)
    Path("données").mkdir()
    FORCING.to_csv("données/new.csv", index_label="time", lineterminator="\r\n")
    Path("case.toml").write_text(CASE, encoding="utf-8-sig", newline="\r\n")
    return Path("case.toml")


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


@pytest.fixture
def held(monkeypatch):
    """For a file's name, how many times Windows will refuse to replace or delete it."""
    refusals = {}

    def guarded(change):
        def attempt(*paths, **options):
            if refusals.get(name := Path(paths[-1]).name):
                refusals[name] -= 1
                error = PermissionError(errno.EACCES, "The file is being used by another process")
                error.winerror = 32
                raise error
            return change(*paths, **options)

        return attempt

    for name in ("replace", "unlink"):
        monkeypatch.setattr(os, name, guarded(getattr(os, name)))
    monkeypatch.setattr(files, "_PAUSE", 0)
    return refusals


def test_a_file_that_is_held_for_a_moment_is_replaced(held, tmp_path):
    sweep(TANK, FORCING, grid=GRID, output=tmp_path)
    held |= {"sweep.json": 3, "members.jsonl": 3}
    again = sweep(TANK, FORCING, grid={"initial_storage": [7]}, output=tmp_path, overwrite=True)
    assert again.table["mean.storage"].to_list() == [7]
    assert not any(held.values())


@pytest.mark.parametrize("name", ["table.csv", "state.zip", "summary.json"])
def test_a_result_that_stays_open_keeps_all_the_earlier_ones(case, held, capsys, name):
    """The second run does not write table.csv, and so would delete it."""
    assert main(["run", "case.toml", "-o", "out"]) == 0
    before = contents("out")
    changed = CASE.replace("= 2", "= 5").replace("[model]", "output.columns = []\n[model]")
    case.write_text(changed, encoding="utf-8")
    held[name] = 10**6
    assert main(["run", "case.toml", "-o", "out", "--overwrite"]) == 1
    assert f"{name} is open in another program" in capsys.readouterr().err
    assert contents("out") == before


@pytest.mark.skipif(sys.platform != "win32", reason="Only Windows keeps an open file from being replaced")
def test_windows_itself_refuses_as_imitated(case, capsys):
    assert main(["run", "case.toml", "-o", "out"]) == 0
    before = contents("out")
    case.write_text(CASE.replace("= 2", "= 5"), encoding="utf-8")
    with Path("out/state.zip").open("rb"):
        assert main(["run", "case.toml", "-o", "out", "--overwrite"]) == 1
    assert "state.zip is open in another program" in capsys.readouterr().err
    assert contents("out") == before


def test_a_folder_that_denies_writing_is_tried_only_once(tmp_path, monkeypatch):
    """On Windows, tempfile takes a denial for a name in use, and tries two billion other names."""
    denied = []

    def guarded(opener):
        def attempt(path, *arguments, **options):
            if Path(path).parent.name != "out":
                return opener(path, *arguments, **options)
            denied.append(path)
            assert len(denied) == 1
            raise PermissionError(errno.EACCES, "Permission denied")

        return attempt

    monkeypatch.setattr(Path, "open", guarded(Path.open))
    monkeypatch.setattr(os, "open", guarded(os.open))
    monkeypatch.setattr(tempfile, "_os", SimpleNamespace(**vars(os) | {"name": "nt"}))
    monkeypatch.setattr(tempfile, "_O_TMPFILE_WORKS", False, raising=False)
    with pytest.raises(OSError, match=r"Cannot write to .*out: Permission denied"):
        Output(tmp_path / "out", [], False).make_folder()


def test_windows_locks_a_folder_for_the_length_of_a_sweep(tmp_path, monkeypatch):
    locked = set()

    def locking(descriptor, mode, size):
        """As in Windows, a lock covers bytes from the file's position, and closing need not free it."""
        region = (os.fstat(descriptor).st_ino, os.lseek(descriptor, 0, os.SEEK_CUR), size)
        if (region in locked) != (mode == "unlock"):
            raise PermissionError(errno.EACCES, "Permission denied")
        locked.symmetric_difference_update({region})

    msvcrt = SimpleNamespace(locking=locking, LK_NBLCK="lock", LK_UNLCK="unlock")
    monkeypatch.setitem(sys.modules, "msvcrt", msvcrt)
    monkeypatch.setattr(_folder, "sys", WINDOWS)
    assert sweep(TANK, FORCING, grid=GRID, output=tmp_path).complete
    with _folder._locked(tmp_path, "sweep"), pytest.raises(InputError, match="Another sweep is writing"):
        sweep(TANK, FORCING, grid=GRID, output=tmp_path)
    assert not locked


def test_a_folder_that_looks_empty_takes_a_sweep(tmp_path):
    for name in ("desktop.ini", "Thumbs.db", ".DS_Store"):
        (tmp_path / name).touch()
    assert sweep(TANK, FORCING, grid=GRID, output=tmp_path).complete


@pytest.mark.parametrize("console", ["cp1252", "ascii"])
def test_a_narrow_console_changes_no_file(case, console):
    """The last options make an error of any file that we open in the system's own encoding."""
    strict = "import warnings; warnings.filterwarnings('error', '', EncodingWarning, 'sojourn')"
    script = f"{strict}; import sys; from sojourn.cli import main; sys.exit(main())"
    command = [sys.executable, "-X", "warn_default_encoding", "-c", script, "run", "case.toml", "-o", "out"]
    done = subprocess.run(command, env=os.environ | {"PYTHONIOENCODING": console}, capture_output=True)
    assert done.returncode == 0, done.stderr
    assert "δ¹⁸O".encode(console, "backslashreplace") in done.stdout
    written = contents("out")
    assert b"\r" not in written["table.csv"] + written["summary.json"]
    assert sojourn.read_table("out/table.csv")["δ¹⁸O_Q"].to_list() == pytest.approx([3, 3, 3])


def test_a_program_without_a_console_can_ask_for_progress(monkeypatch):
    monkeypatch.setattr(sys, "stderr", None)
    assert TANK.run(FORCING, progress=True).table["storage"].to_list() == [2, 2, 2]


def test_the_sites_of_a_sweep_may_have_backslashes(case):
    case.write_text(CASE + '[sweep.sites]\nnorth = "données\\new.csv"\n', encoding="utf-8")
    assert main(["sweep", "case.toml", "-o", "out"]) == 0
    assert pd.read_csv("out/members.csv")["mean.storage"].to_list() == [2]


@pytest.mark.parametrize("kind", ["NETCDF3_CLASSIC", "NETCDF4"])
def test_netcdf_is_read_and_written_under_any_name(case, monkeypatch, kind):
    netcdf = pytest.importorskip("netCDF4")
    with netcdf.Dataset("plain.nc", "w", format=kind) as file:
        file.createDimension("time", 3)
        file.createVariable("time", "f8", "time")[:] = [0, 1, 2]
        file.createVariable("Q", "f8", "time")[:] = [1, 0.5, 1]
    Path("plain.nc").rename("données/δ.nc")
    text = CASE.replace("new.csv", "δ.nc").replace("[model]", 'output.format = "netcdf"\n[model]')
    case.write_text(text, encoding="utf-8")
    monkeypatch.setattr(_netcdf_files, "library_path", lambda path: None)  # a drive without short names
    assert main(["run", "case.toml", "-o", "résultats"]) == 0
    assert sojourn.read_table("résultats/table.nc")["storage"].to_list() == [2, 2.5, 2.5]


def test_netcdf_keeps_its_order_if_the_temporary_folder_has_an_accent(case, monkeypatch):
    pytest.importorskip("netCDF4")
    monkeypatch.setattr(tempfile, "tempdir", str(Path("données").absolute()))
    if _netcdf_files.library_path(Path(tempfile.gettempdir())) is None:
        pytest.skip("This drive keeps no short names")
    text = CASE.replace("δ¹⁸O", "a").replace("[model]", 'output.format = "netcdf"\n[model]')
    case.write_text(text, encoding="utf-8")
    assert main(["run", "case.toml", "-o", "résultats"]) == 0
    assert list(sojourn.read_table("résultats/table.nc")) == ["storage", "a_Q", "a_storage"]


def test_a_state_opens_although_windows_changed_its_backslashes(tmp_path):
    cell = biofilter.Model(inflow="Q", max_storage=9, conductivity=2)
    model = network.Model(nodes={"in\\out": cell})
    model.run(FORCING[:2]).state.save(tmp_path / "here")
    with zipfile.ZipFile(tmp_path / "here") as here, zipfile.ZipFile(tmp_path / "there", "w") as there:
        for name in here.namelist():
            there.writestr(name.replace("\\", "/"), here.read(name))
    rest = model.run(FORCING[2:], step=1, state=State.load(tmp_path / "there"))
    pd.testing.assert_frame_equal(rest.table, model.run(FORCING).table[2:])


UNGUARDED = """
import multiprocessing, pandas
from concurrent.futures import ProcessPoolExecutor
from sojourn import sas, sweep

model = sas.Model(inflow=1, outflows={"Q": sas.Uniform()}, initial_storage=2)
with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
    sweep(model, pandas.DataFrame({"Q": [1, 1]}), grid={"initial_storage": [1]}, executor=pool)
"""


def test_a_script_that_spawns_itself_is_told_the_remedy(tmp_path):
    (tmp_path / "script.py").write_text(UNGUARDED)
    done = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, timeout=200)
    assert done.returncode == 1
    assert b'make the call under if __name__ == "__main__"' in done.stderr


def test_windows_limits_the_processes(case, capsys, monkeypatch):
    case.write_text(CASE + "[sweep]\ngrid.initial_storage = [1]\n", encoding="utf-8")
    monkeypatch.setattr(_workers, "sys", WINDOWS)
    assert main(["sweep", "case.toml", "--processes", "62"]) == 2
    assert "Windows allows 61" in capsys.readouterr().err


def test_a_suggested_command_suits_the_shell(monkeypatch):
    monkeypatch.setattr(errors, "sys", SimpleNamespace(platform="darwin"))
    words = ["python", "My Cases/a.toml", "numpy>=1", "it's $5", 'a\\"b']
    assert shlex.split(errors.command_line(*words)) == words
    monkeypatch.setattr(errors, "sys", WINDOWS)
    assert errors.command_line("run", r"C:\a\b", r"C:\My Cases") == r'run C:\a\b "C:\My Cases"'
    assert "PowerShell" in errors.command_line(r"C:\Program Files\python.exe")


def test_no_array_has_the_default_integer():
    """On Windows it has 32 bits before NumPy 2, too few for a time in seconds."""
    sources = list(Path(sojourn.__file__).parent.rglob("*.py"))
    default = re.compile(r"(astype\(|view\(|dtype=)(int|np\.int_)\b")
    assert sources and not [path for path in sources if default.search(path.read_text(encoding="utf-8"))]
