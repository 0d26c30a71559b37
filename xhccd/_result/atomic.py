"""Writing a file whole or not at all."""

from __future__ import annotations

import errno
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from xhccd._errors import InputError

# More than a file system's block, so that writing it needs new room.
_PROBE_BYTES = 2**20


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Give a draft to write, which replaces `path` once it is complete.

    A failure leaves any old file as it was, and raises an OSError that names `path` and the cause.
    """
    given, target = os.fspath(path), Path(os.path.realpath(Path(path).expanduser()))
    try:
        if target.exists() and not target.is_file():
            raise InputError(f"Cannot write {given!r}: it is a folder or a device. Name a file.")
        if not target.parent.is_dir():
            raise InputError(f"Cannot write {given!r}: it lies in a folder that does not exist.")
        if target.exists() and not os.access(target, os.W_OK):
            raise PermissionError(errno.EACCES, "it is read-only")
        # A rename is atomic only within one file system, so the draft lies beside its target.
        with tempfile.TemporaryDirectory(prefix=".xhccd-", dir=target.parent) as folder:
            draft = Path(folder, f"draft{Path(given).suffix}")
            try:
                yield draft
            except OSError:
                # HDF5 hides the system's reason, such as a full disk. Writing more brings it out.
                _extend(draft, _PROBE_BYTES)
                raise
            _extend(draft, 0)
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
    except OSError as error:
        cause = f"Cannot write the file ({error.strerror or error})"
        raise OSError(error.errno or errno.EIO, cause, given) from error


def _extend(draft: Path, n_bytes: int) -> None:
    """Append zeros, and wait until the whole file is on the disk."""
    with draft.open("ab") as file:
        file.write(bytes(n_bytes))
        file.flush()
        os.fsync(file.fileno())
