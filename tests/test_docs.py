"""The code in the manual, the README and the docstrings runs."""

import doctest
import importlib
import re
import subprocess
import sys
import tomllib
import warnings
from pathlib import Path
from typing import NamedTuple

import pytest

import sojourn
from sojourn.cli import main
from sojourn.datasets._cache import UnavailableError
from sojourn.examples import catchment

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
PACKAGE = Path(sojourn.__file__).parent
EXTRAS = {"dask", "distributed", "emcee", "matplotlib", "netCDF4", "openpyxl", "pyet", "spotpy", "xarray"}
EXTRAS |= {"bmipy", "pyarrow", "pymoo"}
FENCE = re.compile(r"^```(?P<language>\w*)\n(?P<code>.*?)^```$", re.DOTALL | re.MULTILINE)


class Block(NamedTuple):
    language: str
    code: str


def blocks(page):
    """Return a page's fenced blocks, padded so that a traceback gives the page's own line numbers."""
    text = page.read_text(encoding="utf-8")
    found = [
        Block(it["language"], "\n" * text.count("\n", 0, it.start("code")) + it["code"])
        for it in FENCE.finditer(text)
    ]
    assert text.count("```") == 2 * len(found), f"{page} has a fence that is indented or not closed"
    return found


def page_id(page):
    return page.relative_to(ROOT).as_posix()


@pytest.fixture
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield tmp_path
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


def run_block(block, page, namespace):
    """A block must warn if it says so. pytest.warns would hide the error of a record that is missing."""
    code = compile(block.code, str(page), "exec")
    if "# warns" not in block.code:
        exec(code, namespace)
        return
    with warnings.catch_warnings(record=True, action="always", category=sojourn.SojournWarning) as raised:
        exec(code, namespace)
    assert any(issubclass(one.category, sojourn.SojournWarning) for one in raised)


@pytest.mark.filterwarnings("error::sojourn.SojournWarning")  # also those that other tests may ignore
@pytest.mark.parametrize("page", [p for p in PAGES if "```python" in p.read_text("utf-8")], ids=page_id)
def test_page_runs(page, empty_folder, data_cache):
    snippets = [block for block in blocks(page) if block.language == "python"]
    namespace = {"__name__": "__main__"}
    try:
        for block in snippets:
            run_block(block, page, namespace)
    except ModuleNotFoundError as error:
        if str(error.name).partition(".")[0] not in EXTRAS:
            raise
        pytest.skip(f"the page needs {error.name}")
    except UnavailableError:
        if any(data_cache.iterdir()):
            raise
        pytest.skip("the page ran up to its first published record, which needs SOJOURN_REFERENCE_DATA")


def test_the_readme_can_be_pasted_into_a_prompt(empty_folder):
    """A prompt needs an empty line after each indented block, and goes on after an error."""
    pytest.importorskip("matplotlib")
    example = next(block.code for block in blocks(ROOT / "README.md") if block.language == "python")
    prompt = subprocess.run([sys.executable, "-i"], input=example, capture_output=True, text=True, check=True)
    assert "Error" not in prompt.stderr
    assert "age_q50_Q" in prompt.stdout
    assert Path("catchment.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("page", [p for p in PAGES if "```py\n" in p.read_text("utf-8")], ids=page_id)
def test_fragments_parse(page):
    """A ``py`` block is a fragment that cannot run alone."""
    for block in blocks(page):
        if block.language == "py":
            compile(block.code, str(page), "exec")


# What stands in for the tables that a part of a case leaves out.
REST_OF_A_CASE = {
    "forcing": '[forcing]\npath = "catchment.csv"',
    "model": """[model]
        type = "sas"
        inflow = "rain"
        initial_storage = 900
        outflows.Q = { type = "Power", k = { column = "wetness", intercept = 0.9, slope = -0.6 } }
        outflows.ET = { type = "Uniform" }
        solutes = { d18O = { inflow = "d18O_rain", initial = -9.5 }, Cl = { inflow = "Cl_in" } }""",
    "run": '[run]\ntime_unit = "D"',
    "observed": '[observed]\nd18O_Q = "d18O_stream"',
}
CASES = [
    pytest.param(block.code, id=f"{page_id(page)}-{number}")
    for page in PAGES
    for number, block in enumerate(block for block in blocks(page) if block.language == "toml")
]


@pytest.mark.parametrize("text", CASES)
def test_case_runs(text, empty_folder):
    table = catchment.forcing(years=5).loc["2019-04-01":"2020-03-31"]
    table = table.assign(J=table["rain"], Flow=table["Q"], runoff=table["rain"], Cl_in=2, nitrate=1)
    table = table.assign(**dict.fromkeys(["Cl_obs", "chloride", "nitrate_creek"], -table["d18O_stream"]))
    for name in ("catchment", "north", "south", "samples"):
        table.to_csv(f"{name}.csv")
    Path("sets.csv").write_text("member,initial_storage\nsmall,800\nlarge,1200\n")
    given = tomllib.loads(text)
    if "fit" in given:
        pytest.importorskip("emcee")
        text = text.replace("[fit.posterior]", "[fit.posterior]\nmax_steps = 20\n")
    rest = [part for key, part in REST_OF_A_CASE.items() if key not in given]
    Path("case.toml").write_text("\n".join(["" if "format" in given else "format = 1", text, *rest]))
    command = next((name for name in ("fit", "sweep") if name in given), "run")
    assert main([command, "case.toml", "--output", "out"]) == 0
    assert Path("out/summary.json").exists()


def modules_with_examples():
    files = (file for file in sorted(PACKAGE.rglob("*.py")) if ">>> " in file.read_text("utf-8"))
    names = (".".join(file.relative_to(PACKAGE.parent).with_suffix("").parts) for file in files)
    return [name.removesuffix(".__init__") for name in names]


@pytest.mark.parametrize("name", modules_with_examples())
def test_docstring_examples(name, empty_folder):
    failed, attempted = doctest.testmod(importlib.import_module(name), verbose=False)
    assert attempted and not failed
