"""Store a model in a Dataset's attributes, and read it back."""

from __future__ import annotations

import json
from collections.abc import Iterable
from dataclasses import asdict
from typing import Any, get_args

import pandas as pd
import xarray as xr

from xhccd._errors import InputError
from xhccd.synthetic._model import Coupling
from xhccd.synthetic._regimes import Regime

ATTRIBUTE = "xhccd_truth"
_SHAPES = {shape.__name__: shape for shape in get_args(Regime)}


def with_truth(ds: xr.Dataset, links: Iterable[Coupling]) -> xr.Dataset:
    """Attach the links as JSON, which any file format can hold."""
    records = [
        vars(link) | {"regimes": [(type(each).__name__, asdict(each)) for each in link.regimes]}
        for link in sorted(links, key=lambda link: (link.source, link.target))
    ]
    return ds.assign_attrs({ATTRIBUTE: json.dumps(records, default=float)})


def true_links(ds: xr.Dataset) -> pd.DataFrame:
    """List the links of the model that generated a Dataset.

    Parameters
    ----------
    ds : xarray.Dataset
        The output of a generator in :mod:`xhccd.synthetic`, or a slice of it.

    Returns
    -------
    pandas.DataFrame
        One row per link that acts somewhere in `ds`, autolinks included, with columns ``source``,
        ``target``, ``lag``, ``mark`` and ``changing``. The mark is ``-->``, or ``<->`` for a
        hidden common cause. A link is changing if it vanishes or reverses within `ds`; one that
        only weakens is not.

    Examples
    --------
    >>> from xhccd import synthetic
    >>> synthetic.true_links(synthetic.figure1(seed=0))
      source target  lag mark  changing
    0      W      Y    0  -->      True
    1      X      Z    0  -->     False
    2      Y      Z    0  <->      True
    """
    rows = []
    for link in _stored_links(ds):
        on = link.is_on(ds).values
        if on.any() or link.off_factor != 0:
            changing = link.off_factor <= 0 and on.any() and not on.all()
            mark = "<->" if link.confounded else "-->"
            rows.append((link.source, link.target, link.lag, mark, changing))
    table = pd.DataFrame(rows, columns=["source", "target", "lag", "mark", "changing"])
    return table.astype({"lag": int, "changing": bool})


def true_indicator(ds: xr.Dataset, source: str, target: str, lag: int) -> xr.DataArray:
    """Say where and when a link of the generating model is on.

    Parameters
    ----------
    ds : xarray.Dataset
        The output of a generator in :mod:`xhccd.synthetic`, or a slice of it.
    source, target : str
        The link's variables. At lag 0 their order does not matter.
    lag : int
        The link's lag, in time steps.

    Returns
    -------
    xarray.DataArray
        Boolean, on the coordinates of `ds`: True at the target's samples where the link has its
        full strength, and False where it is multiplied by ``off_factor``.

    Examples
    --------
    >>> from xhccd import synthetic
    >>> on = synthetic.true_indicator(synthetic.figure1(seed=0), "W", "Y", 0)
    >>> on.dims, float(on.mean())
    (('y', 'x'), 0.5)
    """
    links = _stored_links(ds)
    orders = [(source, target), (target, source)] if lag == 0 else [(source, target)]
    for link in links:
        if (link.source, link.target) in orders and link.lag == lag:
            like = next(iter(ds.data_vars.values()))
            on = link.is_on(ds).set_dims(like.sizes).values.copy()
            return xr.DataArray(on, coords=like.coords, dims=like.dims, name="active")
    known = ", ".join(str((link.source, link.target, link.lag)) for link in links)
    raise InputError(f"The model has no link {(source, target, lag)}. It has {known or 'none'}.")


def _stored_links(ds: xr.Dataset) -> list[Coupling]:
    if not isinstance(ds, xr.Dataset) or ATTRIBUTE not in ds.attrs:
        raise InputError(
            f"This {type(ds).__name__} carries no truth. Pass a Dataset from xhccd.synthetic "
            f"that still has its {ATTRIBUTE!r} attribute; arithmetic can drop attributes."
        )
    return [_link(**record) for record in json.loads(ds.attrs[ATTRIBUTE])]


def _link(regimes: list[tuple[str, dict[str, Any]]], **fields: Any) -> Coupling:
    return Coupling(**fields, regimes=tuple(_SHAPES[name](**values) for name, values in regimes))
