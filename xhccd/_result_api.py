"""The result as users meet it: tables, indicators, files and figures behind one object."""

from __future__ import annotations

import copy
import functools
import os
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from xhccd._plot.api import ResultPlot
from xhccd._result.explain import Explanation, explain
from xhccd._result.graphs import State, states, tigramite_arrays, union_graph
from xhccd._result.indicator import indicator, stacked_indicators
from xhccd._result.links import changing_links, find_link, links_table
from xhccd._result.netcdf import read_record, write_record
from xhccd._result.page import result_html
from xhccd._result.record import Record
from xhccd._result.regimes import regimes_dataset
from xhccd._result.summary import Story, result_text, story_of
from xhccd._result.tiles import tile_record
from xhccd._result.transport import stencil, transport

if TYPE_CHECKING:
    import networkx as nx


class Result:
    """What a discovery found: the links, where and when each is active, and the evidence.

    Results come from :func:`discover` and :func:`open_result`. They hold none of the input's
    values and never change: each attribute returns a fresh object.

    Examples
    --------
    >>> import xhccd
    >>> result = xhccd.synthetic.cube(seed=0, n_time=730, shape=(8, 8)).hccd.discover()
    >>> result.links.query("changing")[["source", "target", "lag", "kind"]].values.tolist()
    [['u10', 't2m', 1, 'switching']]
    >>> result.indicator("u10", "t2m").active.dims
    ('time', 'lat', 'lon')
    >>> result.explain("u10", "q", lag=1).present
    False
    """

    def __init__(self, record: Record) -> None:
        self._record = record

    @property
    def links(self) -> pd.DataFrame:
        """One row per link of the union graph, strongest first.

        ``source``, ``target``, ``lag`` and ``mark`` name the link; one at lag 0 appears once.
        ``kind`` is steady, varying, switching or reversing, and the last two are ``changing``.
        ``varies_over`` says which of time, season and space carry the change. ``strength`` is the
        partial correlation where the link is active, ``active_fraction`` the share of the samples
        where it is, and ``p_value`` the evidence against its absence.

        ``confidence`` is the share of the resamples that have the link. ``mark_confidence`` and
        ``kind_confidence`` are the shares of those with the same ``mark`` and the same
        ``changing``. All three are NaN without ``resamples=``.

        ``reach`` is the distance in cells from which the link mostly comes, and 0 within a cell.
        ``linear`` is False if the response was found to be curved. ``depends_on`` names the
        variable whose state switches or scales the link, and ``varies_over`` then has "state".
        """
        return links_table(self._record.links)

    def indicator(self, source: str, target: str, lag: int | None = None) -> xr.Dataset:
        """Give where and when a link is active, on the input's coordinates.

        Parameters
        ----------
        source, target : str
            The link's variables. At lag 0, in either order.
        lag : int, optional
            Needed only if the pair is linked at several lags.

        Returns
        -------
        xarray.Dataset
            ``strength`` (the signed local partial correlation), ``probability`` and ``active``.
            They are NaN or False where there were no data, and lazy: select before computing.

        Raises
        ------
        InputError
            If there is no such link. The message lists those that there are.
        """
        link = find_link(self._record, str(source), str(target), lag)
        return indicator(link, self._record.blocks)

    @property
    def indicators(self) -> xr.Dataset:
        """The indicators of the changing links, stacked on a ``link`` dimension."""
        return stacked_indicators(changing_links(self._record), self._record.blocks)

    def regimes(self, n: int | None = None) -> xr.Dataset:
        """Divide space and time into a few causal regimes, in each of which the links behave alike.

        Blocks of the data are clustered by the local strengths of the changing links, weighted by
        area and certainty. The same result always gives the same regimes.

        Parameters
        ----------
        n : int, optional
            The number of regimes, up to 12. By default it is chosen from the data: at most 8, and
            one if no link changes.

        Returns
        -------
        xarray.Dataset
            ``label`` is lazy, on the input's coordinates: 0 for the largest regime, up to n - 1,
            and -1 where there are no data. ``strength`` (the mean partial correlation) and
            ``active`` are on (``regime``, ``link``); ``share`` and ``description`` on ``regime``.
            The attribute ``explained`` is the share of the variance of the changing links'
            strengths that the regimes account for.

        Raises
        ------
        InputError
            If the links do not behave in `n` different ways.

        Examples
        --------
        >>> import xhccd
        >>> ds = xhccd.synthetic.cube(seed=0, n_time=730, shape=(8, 8))
        >>> regimes = ds.hccd.discover().regimes()
        >>> regimes.active.sel(link="u10 --> t2m (lag 1)").values
        array([False,  True])
        >>> inside = ds.hccd.discover(mask=regimes.label == 1)
        """
        return regimes_dataset(self._record, n)

    def stencil(self, source: str, target: str, lag: int | None = None) -> xr.DataArray:
        """Give the cells that a link comes from.

        Parameters
        ----------
        source, target : str
            The variables.
        lag : int, optional
            Needed unless the pair is linked at exactly one lag.

        Returns
        -------
        xarray.DataArray
            Strengths from -1 to 1 on the integers ``north`` and ``east``: the source's place as
            seen from the target, in cells. It is exactly 0 where there is no link. A source that
            moves with a changing flow is shared among the cells that it visits.

        Examples
        --------
        >>> import xhccd
        >>> ds = xhccd.synthetic.cube(seed=0, n_time=730, shape=(8, 12), regime="none")
        >>> ds["q"] += 5e-4 * ds.u10.shift(time=1, lon=2)
        >>> stencil = ds.hccd.discover().stencil("u10", "q", lag=1)
        >>> int(stencil.sel(north=0).idxmax())
        -2
        """
        return stencil(self._record, str(source), str(target), lag)

    def transport(self, variable: str) -> xr.Dataset:
        """Give the flow that carries a field's patterns from one step to the next.

        Parameters
        ----------
        variable : str

        Returns
        -------
        xarray.Dataset
            Lazy, on the input's coordinates. ``east`` and ``north`` are the cells that the field
            moves in a step, and zero if it was not seen to move. ``u`` and ``v`` are the same in
            m/s, if the size of the cells and of the step are known.

        Raises
        ------
        InputError
            If links were kept within a cell, as with ``radius=0`` or at stations.

        Examples
        --------
        >>> import numpy as np, xarray as xr, xhccd
        >>> rain = np.random.default_rng(0).normal(size=(200, 8, 12))
        >>> for step in range(1, 200):
        ...     rain[step] += 0.8 * np.roll(rain[step - 1], 2, axis=1)
        >>> result = xr.Dataset({"rain": (("time", "y", "x"), rain)}).hccd.discover()
        >>> round(float(result.transport("rain").east.mean()))
        2
        """
        return transport(self._record, str(variable))

    def graph(self, *, plain: bool = False) -> nx.MultiDiGraph:
        """Build the union graph.

        Parameters
        ----------
        plain : bool, optional
            Use only numbers, booleans and text as attributes, as GraphML and GEXF require.

        Returns
        -------
        networkx.MultiDiGraph
            One edge per row of `links`, keyed by lag, with the other columns as attributes. An
            edge is a causal direction only if its ``mark`` says so: ``o-o`` is stored once too.
        """
        return union_graph(self._record, plain)

    def to_tigramite(self) -> dict[str, Any]:
        """Give the union graph as the arrays that tigramite's functions take.

        Returns
        -------
        dict
            ``graph``, ``val_matrix`` and ``p_matrix``, indexed [source, target, lag], and
            ``var_names``. An absent link has the values of the test that removed it, or 0 and 1.
            ``p_matrix <= alpha`` gives the links of ``graph``: one that was significant but too
            weak to count has 1, and one that was kept without being significant has alpha.
        """
        return tigramite_arrays(self._record)

    @property
    def states(self) -> tuple[State, ...]:
        """Combinations of switching links being on or off, each with `off`, `share`, `graph()`."""
        return states(self._record)

    def explain(self, source: str, target: str, lag: int | None = None) -> Explanation:
        """Give the tests behind a link, or behind its absence.

        Parameters
        ----------
        source, target : str
            The variables. At lag 0, in either order.
        lag : int, optional
            Needed unless the pair is linked at exactly one lag.

        Returns
        -------
        Explanation
            It prints as text. ``.present`` is the verdict, and ``.tests`` and ``.implications``
            are DataFrames.
        """
        return explain(self._record, str(source), str(target), lag)

    @property
    def notes(self) -> tuple[str, ...]:
        """What was detected, dropped or assumed on the way."""
        return self._record.notes

    @property
    def settings(self) -> dict[str, Any]:
        """The options that the discovery ran with."""
        return copy.deepcopy(self._record.settings)

    @property
    def plot(self) -> ResultPlot:
        """Figures: ``plot()`` for an overview, and methods such as ``plot.regimes()``."""
        return ResultPlot(self._record)

    def to_netcdf(self, path: str | os.PathLike[str]) -> None:
        """Save the whole result, for :func:`open_result`.

        Parameters
        ----------
        path : str or path-like
            A file already there is replaced, but only once the new one is complete.

        Raises
        ------
        OSError
            If the write fails. The message names the file and the cause.
        """
        write_record(self._record, path)

    @functools.cached_property
    def _story(self) -> Story:
        return story_of(self._record)

    def __repr__(self) -> str:
        return result_text(self._story)

    def _repr_html_(self) -> str:
        return result_html(self._story)


def open_result(path: str | os.PathLike[str]) -> Result:
    """Read a result that :meth:`Result.to_netcdf` wrote. The file is closed on return.

    Parameters
    ----------
    path : str or path-like

    Returns
    -------
    Result

    Raises
    ------
    InputError
        If the file is damaged, is not a result, or comes from a later version of xhccd.

    Examples
    --------
    >>> import tempfile, xhccd
    >>> result = xhccd.synthetic.random_model(seed=0).hccd.discover()
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     result.to_netcdf(f"{folder}/result.nc")
    ...     again = xhccd.open_result(f"{folder}/result.nc")
    >>> again.links.equals(result.links)
    True
    """
    return Result(read_record(path))


def tile_result(tiles: xr.Dataset, tile: int | None = None, /, **where: Any) -> Result:
    """Give one tile's full result, from the Dataset that ``discover_tiles`` returned.

    Parameters
    ----------
    tiles : xarray.Dataset
    tile : int, optional
        The tile's number, as in the variable ``tile``.
    **where
        Or the coordinates of a place, such as ``lat=10, lon=76``. The nearest cell decides.

    Returns
    -------
    Result
    """
    return Result(tile_record(tiles, tile, where))
