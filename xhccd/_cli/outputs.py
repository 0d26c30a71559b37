"""Check where output goes before any work, and write figures whole or not at all."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from xhccd._errors import InputError, unknown
from xhccd._result.atomic import replacing

DPI = 150


def check_output(output: Path, inputs: Iterable[Path] = ()) -> None:
    """Refuse a path that cannot be written, or whose writing would harm an input."""
    target = Path(os.path.realpath(output))
    # A link inside a store belongs to the store, wherever it points.
    folders = {*target.parents, *Path(os.path.realpath(output.parent), output.name).parents}
    for source in filter(Path.exists, inputs):
        if target.exists() and target.samefile(source):
            raise InputError(f"The output {output} would overwrite the input {source}.")
        if any(folder.exists() and folder.samefile(source) for folder in folders):
            raise InputError(f"The output {output} lies inside the input {source}.")
    if target.exists() and not target.is_file():
        raise InputError(f"The output {output} is a folder or a device. Give a file name.")
    if not target.parent.is_dir():
        raise InputError(f"Cannot write {output}: the folder {target.parent} does not exist.")
    if target.exists() and not os.access(target, os.W_OK):
        raise InputError(f"Cannot write {output}: the file is read-only.")
    try:
        tempfile.TemporaryFile(dir=target.parent).close()
    except OSError as error:
        raise InputError(f"Cannot write {output}: {error.strerror}.") from error


def check_figure_format(output: Path) -> None:
    """Refuse a suffix that matplotlib cannot write."""
    from matplotlib.backend_bases import FigureCanvasBase

    suffixes = [f".{name}" for name in FigureCanvasBase.get_supported_filetypes()]
    if output.suffix.lower() not in suffixes:
        raise unknown("figure format", output.suffix, suffixes)


def save_figure(figure: Any, output: Path, dpi: int = DPI) -> None:
    """Write a figure and close it. A failure leaves any old file as it was."""
    import matplotlib.pyplot as plt

    try:
        with replacing(output) as draft:
            figure.savefig(draft, dpi=dpi, bbox_inches="tight")
    finally:
        plt.close(figure)
