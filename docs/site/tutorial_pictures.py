"""Run the tutorial's own code at full length: print its numbers, and renew its pictures."""

import contextlib
import re
import shutil
import tempfile
from pathlib import Path

DOCS = Path(__file__).resolve().parents[1]


def main() -> None:
    blocks = re.findall(
        r"```python\n(.*?)```", (DOCS / "tutorial.md").read_text("utf-8"), re.DOTALL
    )
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copytree(DOCS.parent / "data" / "korea", "data/korea")
        exec("\n".join(blocks), {})
        for picture in Path().glob("tutorial-*.png"):
            shutil.copy(picture, DOCS / "images")


if __name__ == "__main__":
    main()
