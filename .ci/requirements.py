"""Print the requirements of some groups in pyproject.toml, one a line: "build", "run" or an extra."""

import sys
import tomllib
from pathlib import Path

settings = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())
groups = {
    "build": settings["build-system"]["requires"],
    "run": settings["project"]["dependencies"],
    **settings["project"]["optional-dependencies"],
}
for group in sys.argv[1:]:
    print(*(line for line in groups[group] if not line.startswith("sojourn[")), sep="\n")
