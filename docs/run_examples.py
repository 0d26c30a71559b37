"""Run the python blocks of the README and the manual, and fail on any error.

The blocks of a page run in order, in a new process and an empty working directory.
"""

from __future__ import annotations

import argparse
import os
import re
import subprocess
import sys
import tempfile
import textwrap
from pathlib import Path

DOCS = Path(__file__).resolve().parent
BLOCK = re.compile(r"^( *)```python *\n(.*?)^\1```", re.MULTILINE | re.DOTALL)


def script_of(page: str) -> str:
    """Blank out the prose, so that a traceback gives the page's own line numbers."""
    script = ""
    for block in BLOCK.finditer(page):
        script += "\n" * (page.count("\n", 0, block.start(2)) - script.count("\n"))
        script += textwrap.dedent(block[2])
    return script


def passes(page: Path) -> bool:
    script = script_of(page.read_text(encoding="utf-8"))
    if not script:
        return True
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, page.name).write_text(script, encoding="utf-8")
        run = subprocess.run(
            [sys.executable, page.name],
            cwd=folder,
            env=os.environ | {"MPLBACKEND": "Agg"},
            stdout=subprocess.DEVNULL,
        )
    print(f"{page.name}: {'FAILED' if run.returncode else 'ok'}", flush=True)
    return run.returncode == 0


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pages", nargs="*", type=Path, help="by default, all")
    pages = parser.parse_args().pages or [DOCS.parent / "README.md", *sorted(DOCS.glob("*.md"))]
    failed = [page for page in pages if not passes(page)]
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(main())
