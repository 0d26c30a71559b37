"""A record laid out as a Dataset of plain arrays, and back. See docs/file-format.md."""

from __future__ import annotations

import json
import re
from collections.abc import Hashable
from dataclasses import asdict
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xhccd._errors import InputError
from xhccd._result.coordinates import decode_coordinate, encode_coordinate
from xhccd._result.indicator import ATTRS
from xhccd._result.record import (
    BlockIndex,
    ImplicationRecord,
    LinkRecord,
    NamedLink,
    Record,
    StateRecord,
    TestRecord,
)
from xhccd._version import __version__

FORMAT_VERSION = 1
VERSION_ATTR = "xhccd_format_version"

LINK_COLUMNS = {
    "source": (str, "source variable"),
    "target": (str, "target variable"),
    "lag": (np.int32, "lag in time steps"),
    "mark": (str, "edge mark"),
    "kind": (str, "steady, varying, switching or reversing"),
    "varies_over": (str, "what carries the change, separated by spaces"),
    "strength": (np.float64, "partial correlation where active"),
    "active_fraction": (np.float64, "share of the samples in which the link is active"),
    "p_value": (np.float64, "evidence against independence everywhere"),
}
LABELS = {
    "time": ("time_block_index", "time block of each step, or -1 for no data"),
    "cells": ("tile_index", "tile of each cell, or -1 for no data"),
    "present": ("data_present", "1 where there are data"),
}
TABLE_DIMS = ("time_block", "tile")
OWN_NAME = re.compile(
    r"link(_.*)?|variable(_name)?|note(_text)?|time_block(_index)?|tile(_index)?"
    r"|data_present|details(_byte)?|input_\d+"
)
PORTABLE_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,200}")


def to_dataset(record: Record) -> xr.Dataset:
    labels, coords, grid = _encode_blocks(record.blocks)
    details = {
        "grid": grid,
        "states": [asdict(state) for state in record.states],
        "tests": [vars(test) for test in record.tests],
        "implications": [vars(implication) for implication in record.implications],
    }
    variables = {
        "variable_name": ("variable", np.array(record.variables, str), {"long_name": "variable"}),
        **_encode_links(record.links),
        **labels,
        "note_text": ("note", np.array(record.notes, str), {"long_name": "note"}),
        "details": (
            "details_byte",
            np.frombuffer(_dumps(details).encode(), np.uint8),
            {"long_name": "grid, states, tests and implications, as JSON text"},
        ),
    }
    attrs = {
        "Conventions": "CF-1.9",
        "title": "Causal links and their indicators",
        "source": f"xhccd {__version__}",
        VERSION_ATTR: FORMAT_VERSION,
        "xhccd_settings": _dumps(record.settings),
    }
    return xr.Dataset(variables, coords, attrs)


def check_version(attrs: dict[Hashable, Any], where: str) -> None:
    """Refuse a Dataset that is not a result, or that a later xhccd wrote."""
    version = attrs.get(VERSION_ATTR)
    if not isinstance(version, int | np.integer) or version < 1:
        raise InputError(
            f"{where} is not an xhccd result: it has no valid {VERSION_ATTR!r} attribute. "
            "Results are written by result.to_netcdf(); open other files with xarray."
        )
    if version > FORMAT_VERSION:
        raise InputError(
            f"{where} has format version {version}, and xhccd {__version__} reads up to version "
            f"{FORMAT_VERSION}. Upgrade xhccd to open it."
        )


def from_dataset(stored: xr.Dataset) -> Record:
    """Rebuild a record from undecoded variables. Damage shows as KeyError or ValueError."""
    details = json.loads(stored["details"].values.tobytes())
    blocks = _decode_blocks(stored, details["grid"])
    for labels, dim in zip((blocks.time, blocks.cells), TABLE_DIMS, strict=True):
        if labels is not None and dim in stored.sizes and labels.max() >= stored.sizes[dim]:
            raise ValueError(f"labels run past the end of {dim!r}")
    return Record(
        variables=tuple(stored["variable_name"].values.tolist()),
        links=_decode_links(stored),
        blocks=blocks,
        states=tuple(
            StateRecord(_edges(state["off"]), _edges(state["edges"]), state["share"])
            for state in details["states"]
        ),
        tests=tuple(TestRecord(**_frozen(test)) for test in details["tests"]),
        implications=tuple(ImplicationRecord(**_frozen(each)) for each in details["implications"]),
        settings=json.loads(stored.attrs["xhccd_settings"]),
        notes=tuple(stored["note_text"].values.tolist()),
    )


def _dumps(value: Any) -> str:
    return json.dumps(value, separators=(",", ":"), default=np.generic.item)


def _edges(rows: list[list[Any]]) -> tuple[NamedLink, ...]:
    return tuple(NamedLink(*row) for row in rows)


def _frozen(value: Any) -> Any:
    """Turn JSON's lists back into tuples."""
    if isinstance(value, dict):
        return {key: _frozen(item) for key, item in value.items()}
    return tuple(map(_frozen, value)) if isinstance(value, list) else value


def _encode_links(links: tuple[LinkRecord, ...]) -> dict[str, Any]:
    rows = [
        {**vars(link), **link.edge._asdict(), "varies_over": " ".join(link.varies_over)}
        for link in links
    ]
    variables: dict[str, Any] = {
        f"link_{name}": ("link", np.array([row[name] for row in rows], dtype), {"long_name": text})
        for name, (dtype, text) in LINK_COLUMNS.items()
    }
    for index, row in enumerate(rows):
        for name in ("strength", "probability"):
            table = row[f"block_{name}"]
            dims = [dim for dim, size in zip(TABLE_DIMS, table.shape, strict=True) if size > 1]
            variables[f"link_{index}_{name}"] = (dims, table.squeeze(), ATTRS[name])
    return variables


def _decode_links(stored: xr.Dataset) -> tuple[LinkRecord, ...]:
    def table(name: str) -> NDArray[np.float32]:
        return np.array(stored.variables[name].set_dims(TABLE_DIMS).values, np.float32)

    columns = [stored[f"link_{name}"].values.tolist() for name in LINK_COLUMNS]
    if f"link_{len(columns[0])}_strength" in stored:
        raise ValueError("there are more indicators than links")
    return tuple(
        LinkRecord(
            NamedLink(*row[:4]),
            row[4],
            tuple(row[5].split()),
            strength=row[6],
            active_fraction=row[7],
            p_value=row[8],
            block_strength=table(f"link_{index}_strength"),
            block_probability=table(f"link_{index}_probability"),
        )
        for index, row in enumerate(zip(*columns, strict=True))
    )


def _encode_blocks(blocks: BlockIndex) -> tuple[dict[str, Any], dict[str, Any], dict[str, Any]]:
    """Give the label variables, the coordinates, and the description of both."""
    stored_names: dict[Hashable, str] = {}

    def stored(name: Hashable) -> str:
        usable = PORTABLE_NAME.fullmatch(str(name)) and not OWN_NAME.fullmatch(str(name))
        return stored_names.setdefault(name, str(name) if usable else f"input_{len(stored_names)}")

    variables, coords = {}, {}
    grid: dict[str, Any] = {"dims": blocks.dims, "labels": {}, "coords": {}}
    for part, (name, text) in LABELS.items():
        labels = getattr(blocks, part)
        if labels is None:
            continue
        values = labels.values.astype(np.int8 if part == "present" else np.int32)
        variables[name] = (list(map(stored, labels.dims)), values, {"long_name": text})
        grid["labels"][part] = {"dims": labels.dims, "coords": list(labels.coords)}
        for key in labels.coords:
            coord = labels[key].variable
            values, attrs, about = encode_coordinate(coord)
            coords[stored(key)] = (list(map(stored, coord.dims)), values, attrs)
            grid["coords"][str(key)] = {"stored_as": stored(key), "dims": coord.dims, **about}
    return variables, coords, grid


def _decode_blocks(stored: xr.Dataset, grid: dict[str, Any]) -> BlockIndex:
    coords = {
        name: decode_coordinate(about["dims"], stored.variables[about["stored_as"]].values, about)
        for name, about in grid["coords"].items()
    }
    parts: dict[str, Any] = dict.fromkeys(LABELS)
    for part, about in grid["labels"].items():
        values = stored.variables[LABELS[part][0]].values
        parts[part] = xr.DataArray(
            values.astype(bool if part == "present" else np.int64),
            {name: coords[str(name)] for name in about["coords"]},
            about["dims"],
        )
    return BlockIndex(dims=tuple(grid["dims"]), **parts)
