"""Many records as two lists of ASCII strings, which any xarray back end can store.

The records of one run repeat their coordinates, so each distinct array is kept once, as a part.
A record is then a header that lists its variables and points to their parts.
"""

from __future__ import annotations

import base64
import json
import zlib
from collections.abc import Iterable, Sequence

import numpy as np
import xarray as xr

from xhccd._errors import InputError
from xhccd._result.netcdf import DAMAGE
from xhccd._result.record import Record
from xhccd._result.schema import check_version, from_dataset, to_dataset


def pack(records: Iterable[Record | None]) -> tuple[list[str], list[str]]:
    """Give a header for each record, empty for None, and the parts that the headers share."""
    parts: dict[str, int] = {}

    def header(record: Record) -> str:
        dataset = to_dataset(record)
        variables = {
            name: (
                variable.dims,
                variable.shape,
                variable.dtype.str,
                parts.setdefault(_to_text(variable.values.tobytes()), len(parts)),
            )
            for name, variable in dataset.variables.items()
        }
        return _to_text(json.dumps({"attrs": dataset.attrs, "variables": variables}).encode())

    headers = ["" if record is None else header(record) for record in records]
    return headers, list(parts)


def unpack(header: str, parts: Sequence[str]) -> Record:
    try:
        content = json.loads(_from_text(header))
        check_version(content["attrs"], "This tile's result")
        variables = {
            name: (dims, np.frombuffer(_from_text(parts[part]), dtype).reshape(shape))
            for name, (dims, shape, dtype, part) in content["variables"].items()
        }
        return from_dataset(xr.Dataset(variables, attrs=content["attrs"]))
    except InputError:
        raise
    except (*DAMAGE, zlib.error) as error:
        raise InputError(
            "This tile's result is damaged. Keep the variables 'header' and 'archive' whole."
        ) from error


def _to_text(data: bytes) -> str:
    return base64.b64encode(zlib.compress(data)).decode("ascii")


def _from_text(text: str) -> bytes:
    return zlib.decompress(base64.b64decode(text))
