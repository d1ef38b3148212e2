"""Draw a page's pictures with the page's own code, so that the two cannot drift apart."""

import contextlib
import re
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt

DOCS = Path(__file__).resolve().parents[1]
BLOCK_AND_PICTURE = re.compile(r"```python\n(.*?)```\s*(?:!\[[^\]]*\]\((?:docs/)?images/(.*?)\))?", re.DOTALL)


def output_folder() -> Path:
    """Return the folder named on the command line, or else the manual's own."""
    return Path(sys.argv[1]).resolve() if len(sys.argv) > 1 else DOCS / "images"


def draw(page: str, folder: Path, dpi: int = 90) -> None:
    """Run a page. A picture that follows a block is saved from that block's last figure."""
    namespace: dict[str, object] = {}
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        for code, picture in BLOCK_AND_PICTURE.findall((DOCS / page).read_text(encoding="utf-8")):
            exec(code, namespace)
            if picture:
                plt.savefig(folder / picture, dpi=dpi)
            plt.close("all")
