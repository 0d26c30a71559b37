"""One discovery per tile, as a Dataset on the input's grid that still holds each result."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xhccd._coords.places import east_of, geographic
from xhccd._errors import InputError, listing, unknown
from xhccd._links import Kind
from xhccd._result.archive import pack, unpack
from xhccd._result.indicator import link_coords
from xhccd._result.links import locate, mirrored
from xhccd._result.record import NamedLink, Record
from xhccd._version import __version__

ABSENT = "absent"
NOT_ANALYSED = "not analysed"
PER_LINK = ("present", "kind", "changing", "strength", "mark")
LONG_NAMES = {
    "present": "link is in the tile's union graph",
    "kind": "steady, varying, switching, reversing, absent or not analysed",
    "changing": "link switches off or reverses",
    "strength": "partial correlation where active",
    "mark": "edge mark, read from source to target",
    "tile": "tile of each cell, or -1 for none",
    "failure": "why the tile could not be analysed",
    "header": "index of the tile's full result in the archive",
    "archive": "the tiles' full results, compressed",
    "variable_name": "variable",
}
OWN_NAMES = {*LONG_NAMES, "link", "source", "target", "lag", "tile_number", "part", "variable"}


def tiles_dataset(
    records: Sequence[Record | str], numbers: xr.DataArray, variables: Sequence[str]
) -> xr.Dataset:
    """Map each tile's links onto the grid. A string says why its tile has no record."""
    if taken := OWN_NAMES & set(numbers.dims):
        raise InputError(f"The tiles need the name {listing(taken)}. Rename that dimension.")
    analysed = [None if isinstance(record, str) else record for record in records]
    edges = _all_edges([record for record in analysed if record is not None])
    headers, parts = pack(analysed)

    grid = numbers.drop_vars(OWN_NAMES, errors="ignore")
    content: dict[str, Any] = {
        name: (("link", *grid.dims), table[:, grid.values])
        for name, table in _tables(analysed, edges).items()
    }
    content |= {
        "tile": (grid.dims, grid.values.astype(np.int32)),
        "failure": ("tile_number", _text(r if isinstance(r, str) else "" for r in records)),
        "header": ("tile_number", _text(headers)),
        "archive": ("part", _text(parts)),
        "variable_name": ("variable", _text(variables)),
    }
    names = np.array([f"{edge.source}, {edge.target}, lag {edge.lag}" for edge in edges], str)
    tiles = xr.Dataset(content, grid.coords, {"source": f"xhccd {__version__}"}).assign_coords(
        link=names, **link_coords(edges), tile_number=np.arange(len(records))
    )
    for name, long_name in LONG_NAMES.items():
        variable = tiles.variables[name]
        variable.attrs["long_name"] = long_name
        if name in PER_LINK and variable.size:
            # NetCDF compresses text only as characters, not as strings of any length.
            as_text = {"dtype": "S1"} if variable.dtype.kind == "O" else {}
            variable.encoding = {"zlib": True, **as_text}
    return tiles


def check_tiles(tiles: xr.Dataset) -> None:
    if missing := [name for name in LONG_NAMES if name not in tiles]:
        raise InputError(
            f"This Dataset is not the output of discover_tiles: it lacks {listing(missing)}."
        )


def tile_record(tiles: xr.Dataset, tile: int | None, where: Mapping[str, Any]) -> Record:
    """Give the record of a tile, chosen by its number or by the coordinates of a place in it."""
    check_tiles(tiles)
    if (tile is None) == (not where):
        raise InputError("Choose a tile either by its number or by coordinates, as lat=10, lon=76.")
    number = _tile_at(tiles["tile"], where) if tile is None else tile
    numbers = tiles["tile_number"].values
    if isinstance(number, bool) or not isinstance(number, Integral) or number not in numbers:
        raise InputError(
            f"There is no tile {number!r}. They run from {numbers[0]} to {numbers[-1]}."
        )
    chosen = tiles[["header", "failure"]].sel(tile_number=number).compute()
    if not chosen["header"].item():
        raise InputError(f"Tile {number} could not be analysed: {chosen['failure'].item()}")
    return unpack(chosen["header"].item(), tiles["archive"].values.tolist())


def tile_link(
    tiles: xr.Dataset, names: tuple[str, str] | None, lag: int | None
) -> tuple[xr.Dataset, NamedLink]:
    """Select the named link, or else the most widespread one between two variables."""
    check_tiles(tiles)
    if "link" not in tiles.dims:
        tiles = tiles.assign({name: tiles[name].expand_dims("link") for name in PER_LINK})
    columns = (np.atleast_1d(tiles[name]).tolist() for name in ("source", "target", "lag"))
    edges = [
        NamedLink(source, target, steps, "-")
        for source, target, steps in zip(*columns, strict=True)
    ]
    if names is not None:
        index = locate(edges, tiles["variable_name"].values.tolist(), *names, lag)
    elif edges:
        index = next((i for i, edge in enumerate(edges) if edge.source != edge.target), 0)
    else:
        raise InputError("No tile has a link, so there is none to draw.")
    chosen = tiles[[*PER_LINK, "tile"]].isel(link=index).compute()
    # An arrow in the title would be wrong for the tiles that orient the link otherwise.
    marks = set(chosen["mark"].values.flat) - {""}
    return chosen, edges[index]._replace(mark=marks.pop() if len(marks) == 1 else "-")


def _text(items: Any) -> NDArray[Any]:
    strings = list(items)
    # An empty array of objects would be saved as numbers.
    return np.array(strings, object if strings else str)


def _key(edge: NamedLink) -> tuple[str, str, int]:
    """Tiles can orient one lag-0 link differently, and it is still one link."""
    first, second = edge[:2] if edge.lag else sorted(edge[:2])
    return first, second, edge.lag


def _all_edges(records: Sequence[Record]) -> list[NamedLink]:
    """List each link once, the most widespread first, in its commonest orientation."""
    edges = [link.edge for record in records for link in record.links]
    spread = Counter(map(_key, edges))
    commonest: dict[tuple[str, str, int], NamedLink] = {}
    for edge, _ in Counter(edges).most_common():
        commonest.setdefault(_key(edge), edge)
    return [commonest[key] for key, _ in spread.most_common()]


def _tables(
    records: Sequence[Record | None], edges: Sequence[NamedLink]
) -> dict[str, NDArray[Any]]:
    """Give (link, tile) tables. A last column serves the cells labelled -1."""
    shape = (len(edges), len(records) + 1)
    text = object if edges else str
    kind, mark = np.full(shape, NOT_ANALYSED, text), np.full(shape, "", text)
    strength = np.full(shape, np.nan, np.float32)
    rows = {_key(edge): row for row, edge in enumerate(edges)}
    for column, record in enumerate(records):
        if record is None:
            continue
        kind[:, column] = ABSENT
        for link in record.links:
            row = rows[_key(link.edge)]
            same_way = link.edge.source == edges[row].source
            mark[row, column] = link.edge.mark if same_way else mirrored(link.edge.mark)
            kind[row, column], strength[row, column] = link.kind, link.strength
    return {
        "present": ~np.isin(kind, (ABSENT, NOT_ANALYSED)),
        "kind": kind,
        "changing": np.isin(kind, [each.value for each in Kind if each.changing]),
        "strength": strength,
        "mark": mark,
    }


def _tile_at(labels: xr.DataArray, where: Mapping[str, Any]) -> int:
    """Find the tile of the cell nearest to a place, which must lie on the grid."""
    place = ", ".join(f"{name}={value!r}" for name, value in where.items())
    total = np.zeros(labels.shape)
    for name, value in where.items():
        if name not in (*labels.coords, *labels.dims):
            raise unknown("coordinate", name, dict.fromkeys((*labels.dims, *labels.coords)))
        distance = xr.Variable(labels[name].dims, _distance(labels, name, value))
        total += distance.set_dims(labels.sizes).values ** 2
    if not np.isfinite(total).any():
        raise InputError(f"{place} lies outside the grid.")
    nearest = np.unique(labels.values[total == np.nanmin(total)])
    if len(nearest) > 1 and not set(labels.dims) <= {d for n in where for d in labels[n].dims}:
        raise InputError(
            f"{place} crosses several tiles. Give a value along each of {listing(labels.dims)}."
        )
    if nearest[-1] < 0:
        raise InputError(f"{place} lies in no tile: it has no data, or was masked.")
    return int(nearest[-1])


def _distance(labels: xr.DataArray, name: str, value: Any) -> NDArray[np.float64]:
    """Measure along one coordinate. Cells more than one grid step away are infinitely far."""
    values = labels[name].values
    if values.dtype.kind not in "iuf" or not isinstance(value, Real):
        return np.where(values == value, 0.0, np.inf)
    longitude = geographic(labels, "longitude")
    circular = longitude is not None and longitude.name == name

    def length(offset: Any) -> NDArray[np.float64]:
        return np.abs(east_of(offset, 0) if circular else offset)

    values = values.astype(np.float64)
    steps = [
        np.nanmax(length(np.diff(values, axis=axis)), initial=0) for axis in range(values.ndim)
    ]
    distance = length(values - float(value))
    return np.where(distance <= max(steps, default=0) + 1e-4, distance, np.inf)
