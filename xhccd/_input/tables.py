"""Turn a pandas table into a Dataset: one row for each time, or for each time and place."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Hashable, Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xhccd._coords.notations import as_text
from xhccd._coords.places import is_geographic, matches
from xhccd._coords.written import looks_like_date, read_written_dates
from xhccd._errors import InputError, listing
from xhccd._input.axes import Role, role_by_name
from xhccd._input.time_columns import TimeColumn, find_time, plain_name

ROWS = "index"
# The name of an index that holds the line of each row in its file, for messages.
LINE = "line"
_IDS = r"\w*(id|name|code)"


def from_table(
    table: pd.DataFrame,
    *,
    time: Hashable | None = None,
    keep: Collection[Hashable] = (),
    date_order: str | None = None,
) -> tuple[xr.Dataset, list[str]]:
    """Give the Dataset and notes. `time` names the column of time, and `keep` the variables."""
    levels, table = _index_as_columns(table)
    if not table.columns.is_unique:
        twice = table.columns[table.columns.duplicated()].unique()
        raise InputError(f"The table has several columns named {listing(twice)}. Rename them.")
    table, notes = table.dropna(how="all"), []
    if table.empty:
        raise InputError("The table holds no values.")
    columns = {}
    for name, column in table.items():
        values, said = _column(column, name, date_order)
        columns[name] = xr.Variable(ROWS, values)
        notes += said
    others = {name: column for name, column in columns.items() if name not in keep}
    found = None if time == ROWS and ROWS not in columns else find_time(others, counters=True)
    if time in columns and (found is None or found.name != time):
        found = TimeColumn(time, columns[time], (time,))
    if found is None:
        return _untimed(columns, levels), notes
    stamps = found.stamps.to_index()
    if stamps.hasnans:
        row = table.index[stamps.isna().argmax()]
        raise InputError(
            f"{found.name!r} is empty in {stamps.isna().sum()} rows that hold values, the first "
            f"being {table.index.name or 'row'} {row}. Fill in their dates, or drop those rows."
        )
    columns = {name: column for name, column in columns.items() if name not in found.used}
    axis = xr.Variable(found.name, stamps, {**found.stamps.attrs, "axis": "T"})
    if stamps.is_unique:
        variables = {name: (found.name, v.data, v.attrs) for name, v in columns.items()}
        data = xr.Dataset(variables, {found.name: axis})
        return data.set_coords([name for name in levels if name in data]), notes
    return _spread_out(columns, axis, [n for n in levels if n in columns], keep), notes


def _index_as_columns(table: pd.DataFrame) -> tuple[list[Hashable], pd.DataFrame]:
    """Keep the levels of the index that have a name or hold dates. Others only count rows."""
    table = table.copy(deep=False)
    if isinstance(table.columns, pd.MultiIndex):
        table.columns = ["_".join(filter(None, map(str, parts))) for parts in table.columns]
    if table.index.name == LINE:
        return [], table
    levels: list[Hashable] = []
    for level, name in enumerate(table.index.names):
        values = table.index.get_level_values(level)
        dated = len(values) and values.dtype.kind not in "iufb"
        if name is None and dated:
            name = "time" if "time" not in table and not levels else f"level_{level}"
        if name is not None and name not in table:
            table.insert(len(levels), name, values)
            levels.append(name)
    return levels, table.reset_index(drop=True)


def _column(column: pd.Series, name: Hashable, date_order: str | None) -> tuple[Any, list[str]]:
    if isinstance(column.dtype, pd.DatetimeTZDtype | pd.PeriodDtype):
        return pd.Index(column), []
    if isinstance(column.dtype, np.dtype) and column.dtype != object:
        return column.to_numpy(), []
    known = column.notna().to_numpy()
    kind = pd.api.types.infer_dtype(column)
    if kind in ("floating", "integer", "mixed-integer-float", "decimal"):
        return column.to_numpy(float, na_value=np.nan), []
    values = column.to_numpy(object)
    if kind == "string" and known.any() and _holds_dates(texts := as_text(values[known])):
        dates, notes = read_written_dates(texts, name, date_order)
        return pd.Series(dates, np.flatnonzero(known)).reindex(range(len(known))).to_numpy(), notes
    return values, []


def _holds_dates(texts: list[str]) -> bool:
    some = texts[:: len(texts) // 20 + 1]
    iso = all(matches(r"\d{4}-\d\d-\d\d.*", text) for text in some)
    return iso or 2 * sum(map(looks_like_date, some)) > len(some)


def _untimed(columns: dict[Hashable, xr.Variable], levels: list[Hashable]) -> xr.Dataset:
    if len(levels) == 1:
        return xr.Dataset({n: (levels[0], v.data, v.attrs) for n, v in columns.items()})
    return xr.Dataset(columns).set_coords(levels)


def _spread_out(
    columns: dict[Hashable, xr.Variable],
    axis: xr.Variable,
    levels: list[Hashable],
    keep: Collection[Hashable],
) -> xr.Dataset:
    """Put a table with several rows for each time on the dimensions that tell them apart."""
    (time,) = axis.dims
    table = pd.DataFrame({name: column.data for name, column in columns.items()})
    table[time] = axis.to_index()
    place = [
        n for n, v in columns.items() for k in ("latitude", "longitude") if is_geographic(k, n, v)
    ]
    keys = next(
        (
            k
            for k in _possible_keys(columns, levels, place, keep)
            if not table.duplicated([time, *k]).any()
        ),
        None,
    )
    if keys is None:
        repeated = table[time][table[time].duplicated()]
        raise InputError(
            f"{time!r} has repeated time stamps ({len(repeated)}, the first being "
            f"{repeated.iloc[0]}), and no column such as 'station' tells those rows apart. Add "
            f"one, or remove the repeats, for example with drop_duplicates({time!r})."
        )
    if set(place) <= set(keys) and len(place) == 2 and not _fill_a_grid(table[place]):
        table["station"] = table.groupby(place).ngroup()
        keys = [*(key for key in keys if key not in place), "station"]
    # What never changes at a station, such as its latitude or height, describes the station.
    static = table.groupby(keys, observed=True).nunique().max() <= 1
    fixed = [name for name in static.index[static] if name not in keep and name != time]
    data = table.drop(columns=fixed).set_index([time, *keys]).to_xarray()
    data = (
        data.assign(table.groupby(keys, observed=True)[fixed].first().to_xarray())
        if fixed
        else data
    )
    for name, column in {**columns, time: axis}.items():
        data.variables[name].attrs = column.attrs
    unknown = [key for key in keys if role_by_name(key) is None]
    return (
        data.rename({unknown[0]: "station"})
        if unknown and "station" not in data.variables
        else data
    )


def _possible_keys(
    columns: dict[Hashable, xr.Variable],
    levels: list[Hashable],
    place: list[Hashable],
    keep: Collection[Hashable],
) -> Iterator[list[Hashable]]:
    """Yield the sets of columns that may label rows, the simplest first."""
    if levels:
        yield levels
    free = [name for name in columns if name not in keep and name not in place]
    roles = (Role.PLACES, Role.SAMPLE, Role.LEVEL)
    named = [
        n for n in free if role_by_name(plain_name(n)) in roles or matches(_IDS, plain_name(n))
    ]
    texts = [name for name in free if name not in named and columns[name].dtype.kind == "O"]
    groups = [[name] for name in named] + [place] * bool(place) + [[name] for name in texts]
    for count in (1, 2):
        for chosen in itertools.combinations(groups, count):
            yield [name for group in chosen for name in group]


def _fill_a_grid(places: pd.DataFrame) -> bool:
    return bool(places.nunique().prod() <= 2 * len(places.drop_duplicates()) > 4)
