"""Draws the pictures of docs/richards.md, by running that page's own code."""

import re
import sys
from pathlib import Path

import matplotlib.pyplot as plt

DOCS = Path(__file__).resolve().parents[1]


def main(folder: Path) -> None:
    namespace: dict[str, object] = {}
    page = (DOCS / "richards.md").read_text(encoding="utf-8")
    # A picture shows the last figure of the block before it.
    for code, picture in re.findall(
        r"```python\n(.*?)```\s*(?:!\[[^\]]*\]\(images/(.*?)\))?", page, re.DOTALL
    ):
        exec(code, namespace)
        if picture:
            plt.savefig(folder / picture, dpi=80)
        plt.close("all")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else DOCS / "images")
