"""Regimes as a Dataset on the input's coordinates."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xhccd._errors import InputError, listing
from xhccd._result.indicator import link_coords, on_grid, spread
from xhccd._result.links import label
from xhccd._result.record import Record
from xhccd._result.regimes.descriptions import describe_regimes
from xhccd._result.regimes.find import find_regimes

LONG_NAMES = {
    "label": "causal regime, or -1 for no data",
    "strength": "mean partial correlation in the regime",
    "active": "link is part of the regime's graph",
    "share": "share of the data, by area",
    "description": "where and when the regime holds, and what sets it apart",
}
OWN_NAMES = {*LONG_NAMES, "regime", "link", "source", "target", "lag", "mark"}


def regimes_dataset(record: Record, n: int | None = None) -> xr.Dataset:
    if taken := OWN_NAMES.intersection(record.blocks.dims):
        raise InputError(
            f"The regimes need the name {listing(taken)}, which is a dimension of the input. "
            "Rename it, and repeat the discovery."
        )
    regimes = find_regimes(record, n)
    descriptions = list(map(str, describe_regimes(record, regimes)))
    content = {
        "label": spread(regimes.label.astype(np.float32), record.blocks, _as_label),
        "strength": (("regime", "link"), regimes.strength),
        "active": (("regime", "link"), regimes.active),
        "share": ("regime", regimes.share),
        "description": ("regime", np.array(descriptions, object)),
    }
    edges = [link.edge for link in record.links]
    dataset = on_grid(xr.Dataset(content), record.blocks, OWN_NAMES).assign_coords(
        regime=np.arange(len(regimes)),
        link=np.array([label(edge) for edge in edges], str),
        **link_coords(edges),
        mark=("link", np.array([edge.mark for edge in edges], str)),
    )
    for name, long_name in LONG_NAMES.items():
        dataset.variables[name].attrs["long_name"] = long_name
    return dataset.assign_attrs(explained=regimes.explained)


def _as_label(values: NDArray[Any]) -> NDArray[np.int8]:
    return np.nan_to_num(values, nan=-1).astype(np.int8)
