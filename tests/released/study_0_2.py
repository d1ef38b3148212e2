"""The folders that release 0.2.0 wrote for a fit with a posterior, and for a sweep. The data is synthetic.

With that release installed, ``python tests/released/study_0_2.py`` writes them. They are never written again
by a later release.
"""

import runpy
import shutil
import tempfile
from pathlib import Path

from sojourn import cli

HERE = Path(__file__).parent
STORED = HERE / "0.2.0/study"
CASES = runpy.run_path(str(HERE / "samples_0_2.py"))


def command(word, folder, *flags):
    """Run a command on the case, and return the folder that it wrote."""
    CASES["forcing"]().to_csv(folder / "forcing.csv")
    (folder / "samples.csv").write_text(CASES["SAMPLES"])
    case = shutil.copy(STORED / "study.toml", folder)
    assert cli.main([word, case, "-o", str(folder / word), *flags]) == 0
    return folder / word


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for word in ("fit", "sweep"):
            written = command(word, Path(scratch))
            shutil.copytree(written, STORED / word, ignore=shutil.ignore_patterns("lock"))
