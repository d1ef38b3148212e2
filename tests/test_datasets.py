"""The loaders, against tables made from the same sources in another way, and a server on this machine."""

import hashlib
import os
import shutil
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sojourn
from sojourn import InputError, datasets
from sojourn.datasets import _cache, _files
from sojourn.datasets._cache import Published, cache_folder, fetch

CONTENT = b"date,rain\n2020-01-01,1\n"
INVENTED = Published("owner/project", "0123abc", "data/rain.csv", hashlib.sha256(CONTENT).hexdigest())
ROUTE = "/owner/project/0123abc/data/rain.csv"
LOADERS = [getattr(datasets, name) for name in datasets.__all__]


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("SOJOURN_DATA_DIR", str(tmp_path / "new" / "cache"))
    return cache_folder()


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append(self.path)
        if self.server.hangs_up:
            return
        if self.server.errors:
            self.send_error(self.server.errors.pop())
            return
        if self.path not in self.server.files:
            self.send_error(404)
            return
        self.send_response(200)
        self.end_headers()
        self.wfile.write(self.server.files[self.path])

    def log_message(self, *arguments):
        pass


@pytest.fixture
def server(cache, monkeypatch):
    pytest.importorskip("pooch")
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.files, server.requests, server.hangs_up = {ROUTE: CONTENT}, [], False
        monkeypatch.setenv("SOJOURN_DATA_URL", f"http://127.0.0.1:{server.server_port}/")
        server.errors = []
        monkeypatch.setattr(_cache, "_PAUSES", (0, 0, 0))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


def test_a_file_is_downloaded_once(server, cache):
    assert fetch(INVENTED) == fetch(INVENTED) == [cache / "rain.csv"]
    assert (cache / "rain.csv").read_bytes() == CONTENT
    assert server.requests == [ROUTE]


@pytest.mark.parametrize("sent", [CONTENT[:-2], CONTENT.replace(b",1", b",7"), b"", b"<html>Log in</html>"])
def test_a_damaged_download_is_refused_and_not_kept(server, cache, sent):
    server.files[ROUTE] = sent
    with pytest.raises(InputError, match="wrong checksum"):
        fetch(INVENTED)
    assert not list(cache.iterdir())


def test_a_damaged_copy_is_replaced_or_else_refused(server, cache):
    (path,) = fetch(INVENTED)
    path.write_bytes(CONTENT + b"\r")
    assert fetch(INVENTED)[0].read_bytes() == CONTENT
    path.write_bytes(b"mine")
    server.files.clear()
    with pytest.raises(InputError, match=r"differs from the published file.*error 404"):
        fetch(INVENTED)
    assert path.read_bytes() == b"mine"


def test_without_a_connection_the_error_gives_the_address_and_the_folder(server, cache):
    server.hangs_up = True
    with pytest.raises(OSError, match=r"connection to .* failed") as caught:
        fetch(INVENTED)
    assert str(caught.value).endswith(f"{cache}\n  https://raw.githubusercontent.com{ROUTE}")


def test_a_busy_server_is_asked_again_but_not_for_ever(server):
    server.errors = [503] * 5 + [429]
    with pytest.raises(InputError, match="error 503"):
        fetch(INVENTED)
    assert len(server.requests) == 4
    assert fetch(INVENTED)[0].read_bytes() == CONTENT


def test_a_file_that_is_not_there_is_asked_for_once(server):
    server.files.clear()
    with pytest.raises(InputError, match="error 404"):
        fetch(INVENTED)
    assert server.requests == [ROUTE]


def test_a_download_has_the_permissions_of_any_new_file(server, cache):
    (path,) = fetch(INVENTED)
    (cache / "other").touch()
    assert path.stat().st_mode == (cache / "other").stat().st_mode


def test_a_cache_that_is_closed_to_this_user_gives_the_reason(server, monkeypatch):
    def closed(*_, **__):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(Path, "open", closed)
    monkeypatch.setattr(Path, "read_bytes", closed)
    with pytest.raises(InputError, match=r"cannot be read \(Permission denied.*written \(Permission denied"):
        fetch(INVENTED)
    assert not server.requests


def test_a_cache_that_cannot_be_made_is_named(server, cache):
    cache.parent.write_text("a file")
    with pytest.raises(OSError, match=r"cannot be written.*SOJOURN_DATA_DIR"):
        fetch(INVENTED)


@pytest.mark.parametrize(("loader", "files"), list(zip(LOADERS, [1, 2, 2, 2, 1], strict=True)))
def test_the_error_lists_every_missing_file(cache, loader, files):
    assert os.environ["SOJOURN_DATA_URL"] == "none"  # as in every test
    with pytest.raises(InputError, match="SOJOURN_DATA_URL is 'none'") as caught:
        loader()
    assert str(caught.value).count("\n  https://") == files


def test_a_mirror_must_be_an_address(cache, monkeypatch):
    monkeypatch.setenv("SOJOURN_DATA_URL", str(cache))
    with pytest.raises(InputError, match="starts with https://"):
        fetch(INVENTED)


def test_the_cache_is_by_default_in_the_systems_own(monkeypatch):
    pooch = pytest.importorskip("pooch")
    monkeypatch.delenv("SOJOURN_DATA_DIR")
    assert cache_folder() == pooch.os_cache("sojourn")


def test_a_loader_downloads_its_files(published, server, cache):
    files = (_files.DE_BILT_RAIN, _files.DE_BILT_ET)
    server.files = {file.address(""): (published / file.name).read_bytes() for file in files}
    assert len(datasets.de_bilt()) == 14_697
    assert sorted(path.name for path in cache.iterdir()) == ["evap_260.csv", "rain_260.csv"]


def test_files_put_in_the_cache_need_neither_a_network_nor_pooch(published, cache):
    shutil.copytree(published, cache)
    code = "import sys, sojourn; sojourn.datasets.lower_hafren(); assert 'pooch' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)


def assert_same_to_six_digits(table, path):
    printed = sojourn.read_table(path)
    pd.testing.assert_index_equal(table.index, printed.index)
    assert list(table)[: printed.shape[1]] == list(printed)
    for name in printed:
        np.testing.assert_allclose(table[name], printed[name], rtol=5.001e-6, atol=0, err_msg=name)
    assert list(table.attrs["units"]) == list(table)


def test_lower_hafren(published, shared):
    table = datasets.lower_hafren()
    assert_same_to_six_digits(table, shared / "data/lower_hafren.csv")
    assert table["Cl_obs"].count() == 1340
    assert table["S"].iloc[0] == pytest.approx(2.407416)


def test_kortright(published, shared):
    pytest.importorskip("openpyxl")
    table = datasets.kortright()
    assert_same_to_six_digits(table, shared / "data/kortright_tracers.csv")
    cell = sojourn.biofilter.Model(inflow="inflow", max_storage=200, conductivity=8, initial_storage=40)
    cell.run(table, time_unit="min")
    with pytest.raises(InputError, match="counts its times in minutes"):
        cell.run(table, time_unit="h")


def test_transas(published, shared):
    pd.testing.assert_frame_equal(
        datasets.transas(), sojourn.io.read_transas(shared / "data/transas_testdata.csv")
    )
    with pytest.warns(sojourn.SojournWarning, match="does not fill a row"):
        assert len(datasets.transas(hours=24)) == 1461


def test_de_bilt_has_the_dates_of_knmi(published, shared):
    table = datasets.de_bilt()
    knmi = sojourn.read_table(shared / "data/knmi_de_bilt.txt", columns=["RH", "EV24"]).loc[table.index]
    np.testing.assert_allclose(table["rain"], knmi["RH"].replace(-1, 0.25) / 10)
    np.testing.assert_allclose(table["PET"], knmi["EV24"] / 10)
    assert (table.index[0], table.index[-1]) == (pd.Timestamp("1980-01-01"), pd.Timestamp("2020-03-27"))


def test_alptal(published, shared):
    table = datasets.alptal()
    printed = sojourn.read_table(shared / "reference/conceptual_forcing.csv")
    assert table.index.equals(printed.index)
    for name in ["P", "T", "d18O_in", "Q_obs", "d18O_obs"]:
        np.testing.assert_allclose(table[name], printed[name.replace("d18O", "tracer")], atol=5.001e-4)
    alp = datasets.alptal("Alp")
    assert alp.index.equals(table.index)
    assert (table["d18O_obs"].count(), alp["d18O_obs"].count()) == (1376, 1241)


def test_alptal_has_two_catchments():
    with pytest.raises(InputError, match="Did you mean 'Erlenbach'"):
        datasets.alptal("erlenbach")
