"""Draw a page's pictures with the page's own code, so that the two cannot drift apart."""

import contextlib
import os
import re
import sys
import tempfile
import time
from pathlib import Path

import matplotlib.pyplot as plt

plt.switch_backend("Agg")  # or a page's plt.show() would wait for a window, and then close the figure

DOCS = Path(__file__).resolve().parents[1]
BLOCK_AND_PICTURE = re.compile(
    r"```python\n(.*?)```\s*(?:!\[[^\]]*\]\((?:docs/)?images/(.*?)\))?",
    re.DOTALL,
)

# With the reference data at hand, the pages take the published records from there.
if reference := os.environ.get("SOJOURN_REFERENCE_DATA"):
    os.environ.setdefault("SOJOURN_DATA_DIR", str(Path(reference, "data", "published").resolve()))
    os.environ.setdefault("SOJOURN_DATA_URL", "none")


def output_folder() -> Path:
    """Return the folder named on the command line, or else the manual's own."""
    return Path(sys.argv[1]).resolve() if len(sys.argv) > 1 else DOCS / "images"


def draw(page: str, folder: Path, dpi: int = 90) -> None:
    """Run a page. A picture that follows a block is saved from its last figure, and its cost is printed."""
    namespace: dict[str, object] = {}
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        for code, picture in BLOCK_AND_PICTURE.findall((DOCS / page).read_text(encoding="utf-8")):
            wall, processor = time.perf_counter(), time.process_time()
            exec(code, namespace)
            if picture:
                plt.savefig(folder / picture, dpi=dpi)
                wall, processor = time.perf_counter() - wall, time.process_time() - processor
                print(f"{picture}: {wall:.0f} s, and {processor:.0f} s of processor time\n", flush=True)
            plt.close("all")
