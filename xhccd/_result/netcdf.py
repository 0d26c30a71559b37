"""Writing a record to a NetCDF file, whole or not at all, and reading it back."""

from __future__ import annotations

import errno
import mmap
import os
import re
import struct
from pathlib import Path
from typing import Any

import xarray as xr

from xhccd._errors import InputError
from xhccd._result.atomic import replacing
from xhccd._result.record import Record
from xhccd._result.schema import check_version, from_dataset, to_dataset

# Below this, the index of a compressed variable takes more room than compression saves.
COMPRESS_FROM_BYTES = 2048
# What netCDF4 and the decoding raise on a file that is cut short, altered or of another type.
DAMAGE = (OSError, RuntimeError, LookupError, ValueError, TypeError, AttributeError)
# An HDF5 global heap starts with a signature, a version and its size; each of its objects starts
# with a number and a size (HDF5 File Format Specification, section III.E).
_HEAP = re.compile(rb"GCOL\x01\0\0\0(.{8})", re.DOTALL)
_HEAP_OBJECT = struct.Struct("<H6xQ")


def write_record(record: Record, path: str | os.PathLike[str]) -> None:
    dataset = to_dataset(record)
    encoding = {name: _encoding(variable) for name, variable in dataset.variables.items()}
    with replacing(path) as draft:
        try:
            dataset.to_netcdf(draft, engine="netcdf4", encoding=encoding)
        except RuntimeError as error:
            raise OSError(errno.EIO, str(error)) from error


def read_record(path: str | os.PathLike[str]) -> Record:
    source, where = Path(path).expanduser(), repr(os.fspath(path))
    if not source.exists():
        raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), os.fspath(path))
    try:
        _check_heaps(source)
        with xr.open_dataset(source, engine="netcdf4", decode_cf=False) as stored:
            if "archive" in stored and "tile" in stored:
                raise InputError(
                    f"{where} holds one result per tile. Open it with xarray.open_dataset, "
                    "and take a result with .hccd.tile(...)."
                )
            check_version(stored.attrs, where)
            return from_dataset(stored.load())
    except (InputError, PermissionError):
        raise
    except DAMAGE as error:
        raise InputError(
            f"{where} cannot be read as an xhccd result: it is truncated, damaged or not a NetCDF "
            f"file ({type(error).__name__}: {error}). Copy it again, or repeat the discovery."
        ) from error


def _check_heaps(source: Path) -> None:
    """Walk the heaps that hold the strings. They have no checksum, and damage makes HDF5 hang."""
    with source.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        heaps = [(heap.start(), heap.end(), heap[1]) for heap in _HEAP.finditer(content)]
        for start, at, size in heaps:
            end = start + int.from_bytes(size, "little")
            while at + _HEAP_OBJECT.size <= end <= len(content):
                number, length = _HEAP_OBJECT.unpack_from(content, at)
                # Object 0 is the free space. It fills the rest, and counts its own header.
                if number == 0 and at + length != end:
                    raise ValueError("a table of strings is broken")
                at += _HEAP_OBJECT.size + -(-length // 8) * 8 if number else length
            if not at <= end <= len(content):
                raise ValueError("a table of strings is cut short")


def _encoding(variable: xr.Variable) -> dict[str, Any]:
    if variable.dtype.kind not in "iuf":
        return {}
    large = variable.nbytes >= COMPRESS_FROM_BYTES
    return {"_FillValue": None, **dict.fromkeys(("zlib", "shuffle", "fletcher32"), large)}
