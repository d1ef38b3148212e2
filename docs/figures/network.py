"""Draw the picture of docs/networks.md, by running that page's own example."""

import re
import sys
from pathlib import Path

if __name__ == "__main__":
    docs = Path(__file__).parents[1]
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else docs / "images"
    example = re.findall(r"```python\n(.*?)```", (docs / "networks.md").read_text(), re.DOTALL)[0]
    names: dict = {}
    exec(example, names)
    names["figure"].savefig(folder / "network_train.png", dpi=90)
