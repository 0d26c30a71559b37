"""Open the files named on the command line."""

from __future__ import annotations

import importlib.util
import itertools
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

import xarray as xr

from xhccd._cli.tables import read_table
from xhccd._coords.notations import counts_months
from xhccd._errors import InputError, unknown
from xhccd._input.axes import Role
from xhccd._input.containers import dated, from_groups
from xhccd._input.tables import from_table
from xhccd._input.variables import helper_names

_ZIP_MAGIC = b"PK\x03\x04"
_NETCDF_MAGIC = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
_NETCDF_SUFFIXES = (".nc", ".nc4", ".cdf", ".netcdf", ".h5", ".hdf5", ".he5", ".hdf")
_TABLE_SUFFIXES = (".csv", ".tsv")
_ZARR_MARKERS = ("zarr.json", ".zgroup", ".zmetadata")


@dataclass(frozen=True)
class Reading:
    """What the command line says about the files."""

    wanted: Collection[str] = ()
    time: str | None = None
    group: str | None = None
    decimal: str | None = None
    date_order: str | None = None


def open_files(
    paths: Sequence[Path], reading: Reading, stack: ExitStack
) -> tuple[list[tuple[str, xr.Dataset]], list[str]]:
    """Open every file, store and archive member lazily, until `stack` closes. Give notes too."""
    for path in paths:
        if not path.exists():
            raise InputError(f"{path} does not exist.")
    opened = []
    notes: list[str] = []
    for path in {path.resolve(): path for path in paths}.values():
        is_zip = _head(path) == _ZIP_MAGIC
        for part, label in _unpack(path, stack) if is_zip else [(path, str(path))]:
            if _is_table(part):
                dataset, said = _open_table(part, label, reading)
                datasets, notes = [dataset], [*notes, *said]
            else:
                datasets = _open(part, label, reading, stack)
            for dataset in datasets:
                time: dict[Any, Role] = {reading.time: Role.TIME} if reading.time else {}
                opened.append((label, dated(dataset, time, reading.wanted)))
    return opened, notes


def holds_values(dataset: xr.Dataset) -> bool:
    """Whether any variable has a value. Most show one in their first chunk."""
    arrays = dataset.drop_vars(helper_names(dataset)).data_vars.values()
    starts = (a[tuple(slice(sizes[0]) for sizes in a.chunks or ())] for a in arrays)
    return not arrays or any(array.notnull().any() for array in itertools.chain(starts, arrays))


def _head(path: Path) -> bytes:
    if path.is_dir():
        return b""
    with path.open("rb") as file:
        return file.read(len(_ZIP_MAGIC))


def _is_table(path: Path) -> bool:
    if _head(path) == b"GRIB":
        raise InputError(f"{path} is a GRIB file. Convert it to NetCDF, or open it with cfgrib.")
    named_netcdf = path.suffix.lower() in _NETCDF_SUFFIXES
    return not (path.is_dir() or named_netcdf or _head(path) in _NETCDF_MAGIC)


def _unpack(path: Path, stack: ExitStack) -> Iterator[tuple[Path, str]]:
    """Extract members under names of our own, so that none can point elsewhere."""
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="xhccd-")))
    try:
        with zipfile.ZipFile(path) as archive:
            members = [
                member
                for member in archive.infolist()
                if member.filename.lower().endswith(_NETCDF_SUFFIXES + _TABLE_SUFFIXES)
                and not Path(member.filename).name.startswith(".")
            ]
            if not members:
                raise InputError(
                    f"{path} is a ZIP archive with no NetCDF or CSV file inside. Unpack it, or, "
                    "if it is a spreadsheet, save it as CSV."
                )
            # Tables beside NetCDF files only describe them.
            grids = [each for each in members if each.filename.lower().endswith(_NETCDF_SUFFIXES)]
            members = grids or members
            if sum(member.file_size for member in members) > shutil.disk_usage(folder).free:
                raise InputError(
                    f"{path} is a ZIP archive too large to unpack in {folder.parent}. "
                    "Unpack it elsewhere, or set TMPDIR."
                )
            for number, member in enumerate(members):
                copy = folder / f"{number}{'.nc' if grids else '.csv'}"
                with archive.open(member) as source, copy.open("wb") as target:
                    shutil.copyfileobj(source, target)
                yield copy, f"{member.filename} in {path}"
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(f"{path} is a ZIP archive that cannot be unpacked: {error}.") from error


def _open_table(path: Path, label: str, reading: Reading) -> tuple[xr.Dataset, list[str]]:
    table, notes = read_table(path, label, reading.wanted, reading.decimal)
    try:
        dataset, said = from_table(
            table, time=reading.time, keep=reading.wanted, date_order=reading.date_order
        )
    except InputError as error:
        raise InputError(f"In {label}: {error}") from error
    return dataset, [*notes, *said]


def _open(path: Path, label: str, reading: Reading, stack: ExitStack) -> list[xr.Dataset]:
    """Open the root of a file, or its groups if the root does not hold what is wanted."""
    (root,) = _groups(path, label, stack, all_groups=False).values()
    holds_data = set(root.data_vars) - set(helper_names(root))
    if reading.group is None and holds_data and set(reading.wanted) <= set(root.variables):
        return [root]
    groups = _groups(path, label, stack, all_groups=True)
    for name, group in groups.items():
        for parent in PurePosixPath(name).parents:
            coords = groups[str(parent)].coords
            own = group.sizes.items()
            fit = [n for n in coords if n not in group.variables and coords[n].sizes.items() <= own]
            groups[name] = group = group.assign_coords({n: coords[n].variable for n in fit})
    if reading.group is not None:
        if (name := "/" + reading.group.strip("/")) not in groups:
            raise unknown(f"group of {label}", name, groups)
        return [groups[name]]
    held = {f"{at}/{name}".lstrip("/") for at, group in groups.items() for name in group.data_vars}
    held |= {name.rpartition("/")[2] for name in held}
    if len(groups) == 1 or not held:
        return [root]
    found = from_groups(groups, [name for name in reading.wanted if name in held])
    return (
        [found]
        if isinstance(found, xr.Dataset)
        else [a.to_dataset(name=n) for n, a in found.items()]
    )


def _groups(path: Path, label: str, stack: ExitStack, *, all_groups: bool) -> dict[str, xr.Dataset]:
    engine = "zarr" if path.is_dir() else "netcdf4"
    if engine == "zarr":
        if not any((path / marker).exists() for marker in _ZARR_MARKERS):
            raise InputError(f"{label} is a folder but not a Zarr store. Name the files in it.")
        if importlib.util.find_spec("zarr") is None:
            raise InputError(f'Reading {label} needs Zarr: pip install "xhccd[zarr]"')

    def opened(**options: Any) -> dict[str, xr.Dataset]:
        # A count of days, such as a dry spell's length, is a number like any other.
        options |= {"engine": engine, "chunks": {}, "decode_timedelta": False}
        groups = (
            xr.open_groups(path, **options)
            if all_groups
            else {"/": xr.open_dataset(path, **options)}
        )
        return {name: stack.enter_context(group) for name, group in groups.items()}

    try:
        try:
            return opened()
        except ValueError:
            # xarray refuses "months since ...", which xhccd reads itself.
            groups = opened(decode_times=False)
            if not any(
                counts_months(v.attrs) for g in groups.values() for v in g.variables.values()
            ):
                raise
            return groups
    except OSError as error:
        raise InputError(
            f"Cannot read {label}: {error.strerror or error}. Is it a complete NetCDF file?"
        ) from error
    except ValueError as error:
        raise InputError(f"Cannot read {label}: {error}") from error
