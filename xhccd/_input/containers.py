"""Turn whatever holds the data into one Dataset: a table, a tree of groups or a mapping."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Iterable, Mapping
from typing import Any

import pandas as pd
import xarray as xr

from xhccd._coords.areas import is_area
from xhccd._coords.stacks import levels_of, plain_levels
from xhccd._coords.stamps import mark_period_ends
from xhccd._errors import InputError, listing, unknown
from xhccd._input.axes import Role, declared_roles, stacked_role
from xhccd._input.forecasts import with_valid_time
from xhccd._input.join import join
from xhccd._input.sample import AS_IS
from xhccd._input.tables import from_table
from xhccd._input.time_columns import with_time
from xhccd._input.variables import helper_names


def as_dataset(data: Any, variables: Any, dims: Any) -> tuple[xr.Dataset, list[str]]:
    """Give a Dataset whose time axis has all that tells its dates, and notes."""
    named = _names(variables)
    notes: list[str] = []
    as_is = _names(getattr(data, "attrs", {}).get(AS_IS))
    if isinstance(data, pd.DataFrame):
        time = dims.get("time") if isinstance(dims, Mapping) else None
        data, notes = from_table(
            data, time=time if isinstance(time, Hashable) else None, keep=named
        )
    elif isinstance(data, xr.DataTree):
        data = from_groups({node.path: node.to_dataset() for node in data.subtree}, named)
    if not isinstance(data, Mapping):
        raise _not_a_dataset(data)
    if not data:
        raise InputError("The data hold no variables.")
    if isinstance(data, xr.Dataset):
        return dated(taken_as_is(data, as_is), declared_roles(dims, data.dims), named), notes
    arrays = {name: _from_series(name, array) for name, array in data.items()}
    known = {dim: None for array in arrays.values() for dim in getattr(array, "dims", ())}
    data, notes = join(arrays, variables, declared_roles(dims, known))
    return with_valid_time(taken_as_is(data, as_is)), notes


def taken_as_is(data: xr.Dataset, names: Iterable[Hashable]) -> xr.Dataset:
    """Exempt variables from the checks of their values."""
    marked = {name: data[name].assign_attrs({AS_IS: 1}) for name in names if name in data.data_vars}
    return data.assign(marked) if marked else data


def dated(
    data: xr.Dataset, declared: Mapping[Hashable, Role], keep: Collection[Hashable] = ()
) -> xr.Dataset:
    """Move what a Dataset knows of time to its coordinates, where a DataArray keeps it too."""
    for dim in list(data.dims):
        mixed = levels_of(data, dim) and stacked_role(data, dim) is None
        if mixed and dim in data.xindexes and dim not in declared:
            data = data.unstack([dim])
    return mark_period_ends(with_valid_time(with_time(plain_levels(data), declared, keep)))


def as_arrays(data: xr.Dataset, keep: Collection[Hashable]) -> dict[Hashable, xr.DataArray]:
    """Split a Dataset, so that each array carries its latitude, longitude and area along."""
    helpers = [name for name in helper_names(data) if name not in keep]
    arrays = dict(data.set_coords(helpers).data_vars)
    # CMIP gives the areas in a file of their own.
    return arrays or {name: data[name] for name in helpers if is_area(name, data.variables[name])}


def from_groups(
    groups: Mapping[str, xr.Dataset], wanted: Collection[Hashable]
) -> xr.Dataset | dict[Hashable, xr.DataArray]:
    """Gather the variables of all groups. One whose name is not unique goes by "group/name"."""
    arrays: dict[Hashable, xr.DataArray] = {}
    homes: dict[Hashable, list[str]] = {}
    for path, group in groups.items():
        for name, array in as_arrays(dated(group, {}, wanted), wanted).items():
            full = f"{path}/{name}".lstrip("/")
            if full in wanted or name in wanted or not wanted or is_area(name, array.variable):
                key = full if full in wanted else name
                arrays[key] = array
                homes.setdefault(key, []).append(path)
    for name, paths in homes.items():
        if len(paths) > 1:
            both = [f"{path}/{name}".lstrip("/") for path in paths[:2]]
            raise InputError(
                f"The groups {listing(paths)} each hold {name!r}. Pick one with "
                f"tree[{paths[0]!r}].to_dataset() (command line: --group {paths[0]}), or name "
                f"variables with their group, as {listing(both)}."
            )
    if lacking := [name for name in wanted if name not in arrays]:
        known = [name for group in groups.values() for name in group.data_vars]
        raise unknown("variable", lacking[0], known)
    used = {paths[0] for paths in homes.values()}
    if len(used) == 1 and set(arrays) <= set((only := groups[used.pop()]).data_vars):
        return only
    return arrays


def _names(variables: Any) -> list[Hashable]:
    """The names among what the user gave as `variables`, which is checked later."""
    if isinstance(variables, str):
        return [variables]
    listed = isinstance(variables, Iterable) and not isinstance(variables, xr.DataArray)
    return [name for name in variables if isinstance(name, Hashable)] if listed else []


def _from_series(name: Hashable, array: Any) -> Any:
    return (
        from_table(array.to_frame(name), keep=[name])[0][name]
        if isinstance(array, pd.Series)
        else array
    )


def _not_a_dataset(data: Any) -> InputError:
    if isinstance(data, xr.DataArray | pd.Series):
        fix = "Combine arrays as {'a': a, 'b': b}, or split one with array.to_dataset(dim=...)."
    elif isinstance(data, str) or hasattr(data, "__fspath__"):
        fix = "Open the file first, with xr.open_dataset, xr.open_mfdataset or pd.read_csv."
    elif hasattr(data, "to_pandas"):
        fix = "Convert it with data.to_pandas()."
    else:
        fix = "Build one, for example xr.Dataset({'a': ('time', a), 'b': ('time', b)})."
    return InputError(
        "Expected an xarray Dataset, a DataFrame or a mapping of DataArrays, but got "
        f"{type(data).__name__}. {fix}"
    )
