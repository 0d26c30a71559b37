"""Put slopes on the input's coordinates, with their units and what they rest on."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from xhccd._coords.stacks import restacked
from xhccd._effects.adjustment import Adjustment, Question
from xhccd._effects.caveats import node_name
from xhccd._effects.groups import Groups
from xhccd._effects.inference import FALSE_DISCOVERY_RATE, p_equal, significant
from xhccd._effects.slopes import Slopes
from xhccd._input import Fields

_OUTPUTS = ("slope", "error", "p_value", "significant", "n_samples", "p_equal")


def effect_dataset(
    slopes: Slopes,
    fields: Fields,
    data: Any,
    question: Question,
    adjustment: Adjustment,
    groups: Groups,
    notes: Sequence[str],
    pool: bool,
) -> xr.Dataset:
    source, target, lag, total = question
    units = _units(data, source, target)
    name = f"{'total' if total else 'direct'} effect of {source} on {target} at lag {lag}"
    if adjustment.doubts:
        name = f"association of {target} with {source} at lag {lag}, not shown to be causal"
    found, p_value = slopes.estimate, slopes.estimate.p_value
    columns = {
        "slope": (found.slope, name, units),
        "error": (found.error, "standard error of the slope", units),
        "p_value": (p_value, "p-value of a slope of zero", "1"),
        "significant": (
            np.array([significant(own) for own in p_value]),
            f"significant at a false discovery rate of {FALSE_DISCOVERY_RATE:.0%}",
            None,
        ),
        "n_samples": (slopes.count.astype(np.int64), "number of samples", "1"),
    }
    position = None if pool else fields.cells.position
    cells = xr.DataArray(0) if position is None else position
    dataset = xr.Dataset(coords=cells.drop_vars(_OUTPUTS, errors="ignore").coords)
    along: tuple[Any, ...] = ()
    if groups.coordinate is not None:
        (dim,) = groups.coordinate.dims
        while dim in (*dataset.coords, *cells.dims, *_OUTPUTS):
            dim = f"{dim}_group"
        along = (dim,)
        dataset.coords[dim] = xr.Variable(along, groups.coordinate.data, groups.coordinate.attrs)
    for key, (values, long_name, own_units) in columns.items():
        attrs = {"long_name": long_name} | ({"units": own_units} if own_units else {})
        placed = values[:, cells.values]
        dataset[key] = ((*along, *cells.dims), placed if along else placed[0], attrs)
    if along:
        attrs = {"long_name": "p-value of the same slope in every group", "units": "1"}
        dataset["p_equal"] = (cells.dims, p_equal(found)[cells.values], attrs)
    dataset.attrs = {
        "source": source,
        "target": target,
        "lag": lag,
        "estimand": "association" if adjustment.doubts else f"{name.split()[0]} effect",
        "adjusted_for": ", ".join(map(node_name, adjustment.given)),
        "notes": "\n".join(notes),
    } | ({"by": str(along[0])} if along else {})
    return restacked(dataset.copy(deep=True))


def _units(data: Any, source: str, target: str) -> str:
    """Written so that UDUNITS and Pint can read it, if they can read the variables' own."""
    own = {str(name): str(data[name].attrs.get("units") or "").strip() for name in data}
    above, below = (own[name] or f"unit of {name}" for name in (target, source))
    if below == "1":
        return above
    return f"{above} per {below if below.isalpha() or not own[source] else f'({below})'}"
