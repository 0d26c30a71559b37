"""Execute the notebooks in this interpreter's environment, and fail on any error."""

from __future__ import annotations

import argparse
import os
import sys
import tempfile
from pathlib import Path

import nbformat
from jupyter_client import AsyncKernelManager
from jupyter_client.kernelspec import KernelSpecManager
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError
from nbformat import NotebookNode

FOLDER = Path(__file__).parent
DATA_VARIABLE = "XHCCD_TEST_DATA"
CELL_SECONDS = 600


def needs_data(notebook: NotebookNode) -> bool:
    return any(DATA_VARIABLE in cell.source for cell in notebook.cells if cell.cell_type == "code")


def execute(notebook: NotebookNode) -> None:
    # With no folders to search, the only kernel is this interpreter's own.
    kernel = AsyncKernelManager(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
    client = NotebookClient(
        notebook, km=kernel, timeout=CELL_SECONDS, record_timing=False, coalesce_streams=True
    )
    with tempfile.TemporaryDirectory() as folder:
        if os.name == "posix":
            # Private sockets in place of open ports.
            kernel.transport, kernel.ip = "ipc", f"{folder}/kernel"
        client.execute(cleanup_kc=True, cwd=folder)


def move_stderr_to_terminal(notebook: NotebookNode) -> None:
    """Keep progress bars and warnings, which name local paths, out of the saved file."""
    for cell in notebook.cells:
        for output in list(cell.get("outputs", [])):
            if output.get("name") == "stderr":
                print(output.text, file=sys.stderr)
                cell.outputs.remove(output)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("notebooks", nargs="*", type=Path, help="by default, all")
    parser.add_argument("--save", action="store_true", help="write the outputs back")
    arguments = parser.parse_args()

    failed = False
    for path in arguments.notebooks or sorted(FOLDER.glob("*.ipynb")):
        notebook = nbformat.read(path, as_version=4)
        if needs_data(notebook) and not os.environ.get(DATA_VARIABLE):
            print(f"{path.name}: skipped, because {DATA_VARIABLE} is not set")
            continue
        try:
            execute(notebook)
        except CellExecutionError as error:
            print(f"{path.name}: FAILED\n{error}", file=sys.stderr)
            failed = True
            continue
        move_stderr_to_terminal(notebook)
        if arguments.save:
            nbformat.write(notebook, path)
        print(f"{path.name}: {'saved' if arguments.save else 'ok'}")
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
