"""Open the files named on the command line."""

from __future__ import annotations

import importlib.util
import itertools
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path

import xarray as xr

from xhccd._errors import InputError
from xhccd._input.variables import helper_names

_ZIP_MAGIC = b"PK\x03\x04"
_NETCDF_SUFFIXES = (".nc", ".nc4", ".cdf", ".netcdf")
_ZARR_MARKERS = ("zarr.json", ".zgroup", ".zmetadata")


def open_files(paths: Sequence[Path], stack: ExitStack) -> list[tuple[str, xr.Dataset]]:
    """Open every file, store and archive member lazily, until `stack` closes, and label it."""
    for path in paths:
        if not path.exists():
            raise InputError(f"{path} does not exist.")
    datasets = []
    for path in {path.resolve(): path for path in paths}.values():
        members = _unpack(path, stack) if _is_zip(path) else [(path, str(path))]
        datasets += [(label, stack.enter_context(_open(part, label))) for part, label in members]
    return datasets


def holds_values(dataset: xr.Dataset) -> bool:
    """Whether any variable has a value. Most show one in their first chunk."""
    arrays = dataset.drop_vars(helper_names(dataset)).data_vars.values()
    starts = (a[tuple(slice(sizes[0]) for sizes in a.chunks or ())] for a in arrays)
    return any(array.notnull().any() for array in itertools.chain(starts, arrays))


def _is_zip(path: Path) -> bool:
    if path.is_dir():
        return False
    with path.open("rb") as file:
        return file.read(len(_ZIP_MAGIC)) == _ZIP_MAGIC


def _unpack(path: Path, stack: ExitStack) -> Iterator[tuple[Path, str]]:
    """Extract NetCDF members under names of our own, so that none can point elsewhere."""
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="xhccd-")))
    try:
        with zipfile.ZipFile(path) as archive:
            members = [
                member
                for member in archive.infolist()
                if member.filename.lower().endswith(_NETCDF_SUFFIXES)
                and not Path(member.filename).name.startswith(".")
            ]
            if not members:
                raise InputError(f"{path} is a ZIP archive with no NetCDF file inside. Unpack it.")
            if sum(member.file_size for member in members) > shutil.disk_usage(folder).free:
                raise InputError(
                    f"{path} is a ZIP archive too large to unpack in {folder.parent}. "
                    "Unpack it elsewhere, or set TMPDIR."
                )
            for number, member in enumerate(members):
                copy = folder / f"{number}.nc"
                with archive.open(member) as source, copy.open("wb") as target:
                    shutil.copyfileobj(source, target)
                yield copy, f"{member.filename} in {path}"
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(f"{path} is a ZIP archive that cannot be unpacked: {error}.") from error


def _open(path: Path, label: str) -> xr.Dataset:
    engine = "zarr" if path.is_dir() else "netcdf4"
    if engine == "zarr":
        if not any((path / marker).exists() for marker in _ZARR_MARKERS):
            raise InputError(f"{label} is a folder but not a Zarr store. Name the files in it.")
        if importlib.util.find_spec("zarr") is None:
            raise InputError(f'Reading {label} needs Zarr: pip install "xhccd[zarr]"')
    try:
        # A count of days, such as a dry spell's length, is a number like any other.
        return xr.open_dataset(path, engine=engine, chunks={}, decode_timedelta=False)
    except OSError as error:
        raise InputError(
            f"Cannot read {label}: {error.strerror or error}. Is it a complete NetCDF file?"
        ) from error
    except ValueError as error:
        raise InputError(f"Cannot read {label}: {error}") from error
