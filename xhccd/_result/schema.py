"""A record laid out as a Dataset of plain arrays, and back. See docs/file-format.md."""

from __future__ import annotations

import hashlib
import json
import re
from collections.abc import Hashable
from dataclasses import asdict, fields
from typing import Any

import numpy as np
import xarray as xr

from xhccd._errors import InputError
from xhccd._notes import Level, Note, level_of
from xhccd._result.columns import BLOCK_DIMS
from xhccd._result.coordinates import decode_coordinate, encode_coordinate
from xhccd._result.record import (
    ARRAYS,
    COLUMNS,
    BlockIndex,
    ImplicationRecord,
    LinkRecord,
    NamedLink,
    Record,
    StateRecord,
    TestRecord,
    column_values,
)
from xhccd._version import __version__

FORMAT_VERSION = 2
VERSION_ATTR = "xhccd_format_version"
CHECKSUM_ATTR = "xhccd_checksum"
SETTINGS_ATTR = "xhccd_settings"

LABELS = {
    "time": ("time_block_index", "time block of each step, or -1 for no data"),
    "cells": ("tile_index", "patch of each cell, or -1 for no data"),
    "present": ("data_present", "1 where there are data"),
}
FLOW_DIMS = ("flow_component", *BLOCK_DIMS)
OWN_NAME = re.compile(
    r"link(_.*)?|variable(_name)?|note(_text|_level)?|time_block(_index)?|tile(_index)?"
    r"|response_(row|point)|stencil_(north|east)|flow_(\d+|component)"
    r"|data_present|details(_byte)?|input_\d+"
)
PORTABLE_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,200}")
# Version 1 kept no levels. These phrases pick out the warnings among the notes it can hold.
VERSION_1_WARNINGS = re.compile(
    "too few to|nearly determine each other|they report false links|ignores lags, but"
)


def to_dataset(record: Record) -> xr.Dataset:
    labels, coords, grid = _encode_blocks(record.blocks)
    details = {
        "grid": grid,
        "states": [asdict(state) for state in record.states],
        "tests": [vars(test) for test in record.tests],
        "implications": [vars(implication) for implication in record.implications],
    }
    levels = [level_of(note).value for note in record.notes]
    variables = {
        "variable_name": ("variable", np.array(record.variables, str), {"long_name": "variable"}),
        **_encode_links(record.links),
        **_encode_flows(record),
        **labels,
        "note_text": ("note", np.array(record.notes, str), {"long_name": "note"}),
        "note_level": ("note", np.array(levels, str), {"long_name": "fact, mend or warning"}),
        "details": (
            "details_byte",
            np.frombuffer(_dumps(details).encode(), np.uint8),
            {"long_name": "grid, states, tests and implications, as JSON text"},
        ),
    }
    # No claim to CF: the input's coordinates are kept as they came, and need not conform.
    attrs = {
        "title": "Causal links and their indicators",
        "source": f"xhccd {__version__}",
        VERSION_ATTR: FORMAT_VERSION,
        SETTINGS_ATTR: _dumps(record.settings),
    }
    dataset = xr.Dataset(variables, coords, attrs)
    dataset.attrs[CHECKSUM_ATTR] = checksum(dataset)
    return dataset


def checksum(stored: xr.Dataset) -> str:
    """Hash the settings and every value, in a form that survives copying by NetCDF tools."""
    digest = hashlib.sha256(stored.attrs[SETTINGS_ATTR].encode())
    for name in sorted(stored.variables, key=str):
        values = stored.variables[name].values
        digest.update(_dumps([name, values.shape]).encode())
        if values.dtype.kind not in "iuf":
            # NetCDF ends a string at its first null character.
            digest.update(_dumps([text.partition("\0")[0] for text in values.flat]).encode())
        elif values.size:
            if values.dtype.kind == "f":
                values = np.where(np.isnan(values), np.nan, values)
            digest.update(np.ascontiguousarray(values, values.dtype.newbyteorder("<")).data)
    return digest.hexdigest()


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
    """Rebuild a record from undecoded variables. Damage shows as one of `netcdf.DAMAGE`."""
    has_checksum = stored.attrs[VERSION_ATTR] > 1 or CHECKSUM_ATTR in stored.attrs
    if has_checksum and checksum(stored) != stored.attrs[CHECKSUM_ATTR]:
        raise ValueError("its content does not match its checksum")
    details = json.loads(stored["details"].values.tobytes())
    blocks = _decode_blocks(stored, details["grid"])
    for labels, dim in zip((blocks.time, blocks.cells), BLOCK_DIMS, strict=True):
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
        settings=json.loads(stored.attrs[SETTINGS_ATTR]),
        notes=_decode_notes(stored),
        flows=_decode_flows(stored),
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


def _decode_notes(stored: xr.Dataset) -> tuple[Note, ...]:
    texts = stored["note_text"].values.tolist()
    if stored.attrs[VERSION_ATTR] > 1:
        levels = list(map(Level, stored["note_level"].values.tolist()))
    else:
        levels = [Level.WARNING if VERSION_1_WARNINGS.search(t) else Level.FACT for t in texts]
    return tuple(Note(text, level) for text, level in zip(texts, levels, strict=True))


def _encode_links(links: tuple[LinkRecord, ...]) -> dict[str, Any]:
    rows = [column_values(link) for link in links]
    variables: dict[str, Any] = {}
    for name, column in COLUMNS.items():
        values = np.array([column.form.plain(row[name]) for row in rows], column.form.in_file)
        variables[f"link_{name}"] = ("link", values, {"long_name": column.meaning})
    for index, link in enumerate(links):
        for name, array in ARRAYS.items():
            if (values := getattr(link, name)) is not None:
                saved = _squeezed(array.dims, values, array.attrs)
                variables[f"link_{index}_{array.saved_as}"] = saved
    return variables


def _squeezed(dims: tuple[str, ...], values: Any, attrs: dict[str, str]) -> tuple[Any, ...]:
    """Leave out the dimensions along which an array is constant."""
    kept = [dim for dim, size in zip(dims, values.shape, strict=True) if size > 1]
    return kept, values.squeeze(), attrs


def _encode_flows(record: Record) -> dict[str, Any]:
    attrs = {"long_name": "east and north in cells a step, and then u and v in m s-1"}
    return {
        f"flow_{record.variables.index(name)}": _squeezed(FLOW_DIMS, table, attrs)
        for name, table in (record.flows or {}).items()
    }


def _decode_flows(stored: xr.Dataset) -> dict[str, Any] | None:
    if FLOW_DIMS[0] not in stored.dims or stored.attrs[VERSION_ATTR] < 2:
        return None
    return {
        name: np.array(stored.variables[f"flow_{index}"].set_dims(FLOW_DIMS).values, np.float32)
        for index, name in enumerate(stored["variable_name"].values.tolist())
    }


def _decode_links(stored: xr.Dataset) -> tuple[LinkRecord, ...]:
    """A field that the file lacks takes its default, and is an error if it has none."""
    rows: list[dict[str, Any]] = [{} for _ in range(stored["link_source"].size)]
    if f"link_{len(rows)}_strength" in stored:
        raise ValueError("there are more indicators than links")
    for name, column in COLUMNS.items():
        if f"link_{name}" in stored:
            for row, value in zip(rows, stored[f"link_{name}"].values.tolist(), strict=True):
                row[name] = column.form.restored(value)
    for index, row in enumerate(rows):
        row["edge"] = NamedLink(*(row[name] for name in NamedLink._fields))
        for name, array in ARRAYS.items():
            if (variable := stored.variables.get(f"link_{index}_{array.saved_as}")) is not None:
                row[name] = np.array(variable.set_dims(array.dims).values, np.float32)
    given = [field.name for field in fields(LinkRecord) if field.init]
    return tuple(LinkRecord(**{name: row[name] for name in given if name in row}) for row in rows)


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
