"""Choose the variables to analyse."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import xarray as xr

from xhccd._coords.areas import is_area
from xhccd._coords.places import is_geographic
from xhccd._errors import InputError, listing, unknown
from xhccd._input.axes import UNUSABLE, Role
from xhccd._input.missing import n_classes
from xhccd._notes import warning

_HELPER_NAME = re.compile(r".*_(bnds|bounds|vertices)|(bounds|vertices)_.*|crs|spatial_ref")
_REFERENCES = ("bounds", "climatology", "grid_mapping", "ancillary_variables", "cell_measures")


def requested_names(variables: Any, known: Iterable[Hashable]) -> list[Hashable]:
    """Check the names that the user gave."""
    if isinstance(variables, str):
        variables = [variables]
    listed = isinstance(variables, Iterable) and not isinstance(variables, xr.DataArray)
    names = list(variables) if listed else []
    if not names or not all(isinstance(name, Hashable) for name in names):
        got = repr(variables) if not names and listed else type(variables).__name__
        raise InputError(f"variables must be a list of names, or None for all. Got {got}.")
    known = list(known)
    for name in names:
        if name not in known:
            raise unknown("variable", name, known)
        if names.count(name) > 1:
            raise InputError(f"variables lists {name!r} more than once. Name each variable once.")
    return names


def choose_variables(
    data: xr.Dataset, names: list[Hashable] | None, roles: Mapping[Hashable, Role]
) -> tuple[dict[str, xr.Variable], list[str]]:
    """Give the variables, sorted by name, and notes on those left aside."""
    notes: list[str] = []
    if names is None:
        names, notes = _usable_names(data, roles)
    chosen = {str(name): data.variables[name] for name in sorted(names, key=str)}
    if len(chosen) < len(names):
        raise InputError(f"Some of the names {listing(names)} are the same as text. Rename them.")
    for name, variable in chosen.items():
        if variable.dtype.kind not in "biuf":
            raise InputError(
                f"{name!r} holds {variable.dtype} values, not real numbers. "
                f"Leave it out, or convert it, for example with ds[{name!r}].astype(float)."
            )
        check_not_empty(name, variable)
        if n_classes(variable) > 2:
            notes.append(
                warning(
                    f"{name!r} holds class numbers (flag_values), but is used as a quantity. "
                    f"Unless its classes are in order, its links mean nothing. {_as_context(name)}"
                )
            )
    return chosen, notes


def check_not_empty(name: Hashable, variable: xr.Variable) -> None:
    """Refuse a selection that holds nothing."""
    for dim, size in variable.sizes.items():
        if not size:
            raise InputError(
                f"The selection is empty: {name!r} has no values along {dim!r}. A slice must run "
                "in the direction of its coordinate (slice(60, 30) for descending latitudes) and "
                "within its range (longitudes are 0 to 360, or -180 to 180)."
            )


def helper_names(data: xr.Dataset) -> list[Hashable]:
    """Name the data variables that only describe the grid or other variables."""
    referenced = {
        word
        for variable in data.variables.values()
        for key in _REFERENCES
        for word in str(variable.attrs.get(key, "")).split()
    }
    return [n for n in data.data_vars if n in referenced or _is_helper(n, data.variables[n])]


def _usable_names(
    data: xr.Dataset, roles: Mapping[Hashable, Role]
) -> tuple[list[Hashable], list[str]]:
    kept = {name: data.variables[name] for name in data.data_vars}
    notes = []

    def leave_aside(names: list[Hashable], reason: str) -> None:
        if names:
            notes.append(f"Left aside {listing(sorted(names, key=str))}: {reason}.")
        for name in names:
            del kept[name]

    leave_aside(helper_names(data), "bounds, grid description or other metadata")
    leave_aside([n for n, var in kept.items() if var.dtype.kind not in "iuf"], "not numeric")
    for name in [name for name, variable in kept.items() if n_classes(variable) > 2]:
        dims = [dim for dim in kept.pop(name).dims if dim in roles]
        note = f"Left aside {name!r}: it holds class numbers (flag_values), and not a quantity."
        if any(roles[dim] is Role.TIME for dim in dims):
            note = warning(
                f"{note} If its classes drive two variables, they seem linked. {_as_context(name)}"
            )
        notes.append(note)
    if not kept:
        raise InputError(" ".join(["The data hold no numeric variables to analyse.", *notes]))

    def having(*wanted: Role) -> list[Hashable]:
        return [n for n, var in kept.items() if any(roles.get(d) in wanted for d in var.dims)]

    if timed := having(Role.TIME):
        leave_aside([name for name in kept if name not in timed], "no time axis")
    if varying := having(*Role):
        leave_aside([name for name in kept if name not in varying], "a single value")

    # If the odd dimension belongs to the main variables, the user must say what it means.
    stray = having(*UNUSABLE)
    if len(kept) - len(stray) >= max(len(stray), 2 if having(Role.LEVEL) else 1):
        odd = {dim for name in stray for dim in kept[name].dims if roles.get(dim) in UNUSABLE}
        leave_aside(stray, f"{listing(sorted(odd, key=str))} is not time, space or an ensemble")
    return list(kept), notes


def _as_context(name: Hashable) -> str:
    return (
        f"Analyse one class with mask=ds[{name!r}] == ..., or see whether links differ between "
        f"classes with pattern=xhccd.patterns.Context(ds[{name!r}])."
    )


def _is_helper(name: Hashable, variable: xr.Variable) -> bool:
    return (
        _HELPER_NAME.fullmatch(str(name).lower()) is not None
        or is_area(name, variable)
        or " since " in str(variable.attrs.get("units"))
        or "grid_mapping_name" in variable.attrs
        or any(is_geographic(kind, name, variable) for kind in ("latitude", "longitude"))
    )
