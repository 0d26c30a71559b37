"""The ``plot`` attributes of a result and of per-tile results. Matplotlib loads on first use."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import xarray as xr

from xhccd._errors import InputError
from xhccd._result.links import changing_links, find_link
from xhccd._result.record import LinkRecord, Record
from xhccd._result.summary import leading_links
from xhccd._result.tiles import tile_link
from xhccd._result.transport import stencil

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class ResultPlot:
    """The figures of a result. Call it for an overview, or use one of its methods.

    A method given no link draws the strongest changing one, or else the strongest of all. Links
    between different variables go before those from a variable to itself.
    """

    def __init__(self, record: Record) -> None:
        self._record = record

    def __call__(self) -> Figure:
        """Draw the graph, and maps and timelines of its main changing links in matching colours.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import xhccd
        >>> result = xhccd.synthetic.cube(seed=0, n_time=730, shape=(8, 8)).hccd.discover()
        >>> figure = result.plot()
        """
        from xhccd._plot.overview import draw_overview

        return draw_overview(self._record)

    def graph(self, *, ax: Axes | None = None) -> Axes:
        """Draw the union graph, with each changing link in its own colour.

        Numbers are lags, width is strength, and dashes mean a negative link. The ends of a line
        show its mark: an arrowhead, a circle for "unknown" or a cross for "conflicting". After
        ``resamples=``, a line or a mark is pale if its confidence is under 90%. On a line, "~"
        means a curved response, "@2" a source two cells away, and "if sm" that ``sm`` switches it.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from xhccd._plot.graph import draw_graph

        return draw_graph(self._record, ax)

    def regimes(self, n: int | None = None) -> Figure:
        """Draw where and when each causal regime holds, and its graph, in matching colours.

        Maps give the commonest regime in each cell, by season if that changes them. Beside them is
        each regime's share of the area through the year, the day or the record.

        Parameters
        ----------
        n : int, optional
            The number of regimes, as in :meth:`Result.regimes <xhccd.Result.regimes>`.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import xhccd
        >>> result = xhccd.synthetic.cube(seed=0, n_time=730, shape=(8, 8)).hccd.discover()
        >>> figure = result.plot.regimes()
        """
        from xhccd._plot.regimes import draw_regimes

        return draw_regimes(self._record, n)

    def map(
        self,
        source: str | None = None,
        target: str | None = None,
        lag: int | None = None,
        *,
        time: Any = None,
        by: str | None = None,
        vmax: float | None = None,
        ax: Axes | Sequence[Axes] | None = None,
    ) -> Any:
        """Map a link's signed strength.

        By default each cell shows the mean over the times when the link is active there. With
        `time` or `by` it shows the mean over all chosen times. Cells in which the link is never
        active are grey, those without data are hatched, and dots warn that both signs occur.

        Parameters
        ----------
        source, target : str, optional
            The link's variables.
        lag : int, optional
            Needed only if the pair is linked at several lags.
        time : str, date, number or slice, optional
            A step or a period, as in ``Dataset.sel``: ``"2003-07-15"``, ``"2003-07"``,
            ``slice("2003", "2005")``.
        by : {"season"}, optional
            Draw four maps: December to February, March to May, and so on.
        vmax : float, optional
            The strength at the ends of the colour scale.
        ax : matplotlib.axes.Axes, optional
            Plain axes, or cartopy axes in any projection. Four of them with ``by="season"``.

        Returns
        -------
        matplotlib.axes.Axes
            An array of four with ``by="season"``.

        Examples
        --------
        >>> import xhccd
        >>> result = xhccd.synthetic.cube(seed=0, n_time=730, shape=(8, 8)).hccd.discover()
        >>> [ax.get_title() for ax in result.plot.map("u10", "t2m", 1, by="season")]
        ['DJF', 'MAM', 'JJA', 'SON']
        """
        from xhccd._plot.maps import draw_map

        return draw_map(self._record, self._link(source, target, lag), time, by, vmax, ax)

    def timeline(
        self,
        source: str | None = None,
        target: str | None = None,
        lag: int | None = None,
        *,
        by: str | None = None,
        along: str | None = None,
        vmax: float | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw a link's strength and its probability of being active, against time.

        On a grid, both are means over the cells in which the link is ever active.

        Parameters
        ----------
        source, target : str, optional
            The link's variables.
        lag : int, optional
            Needed only if the pair is linked at several lags.
        by : {"season", "hour"}, optional
            Fold the record onto one year, or onto one day.
        along : str, optional
            A space dimension. Draws a Hovmoller diagram of strength along it, averaged over the
            other space dimensions.
        vmax : float, optional
            The strength at the ends of the vertical axis, or of the Hovmoller diagram's colours.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> import xhccd
        >>> result = xhccd.synthetic.cube(seed=0, n_time=730, shape=(8, 8)).hccd.discover()
        >>> ax = result.plot.timeline("u10", "t2m", 1, by="season", along="lat")
        """
        from xhccd._plot.timeline import draw_hovmoller, draw_timeline

        link = self._link(source, target, lag)
        if along is None:
            return draw_timeline(self._record, link, by, vmax, ax)
        return draw_hovmoller(self._record, link, by, along, vmax, ax)

    def response(
        self,
        source: str | None = None,
        target: str | None = None,
        lag: int | None = None,
        *,
        against: str | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw a link's curve, or its strength against the state that switches it.

        Both are in the variables' own units, with a 95% band.

        Parameters
        ----------
        source, target : str, optional
            The link's variables. By default, the strongest link that has a response.
        lag : int, optional
            Needed only if the pair is linked at several lags.
        against : {"source", "state"}, optional
            Which of the two to draw. By default the curve, if the link has one.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> import xhccd
        >>> ds = xhccd.synthetic.cube(seed=0, n_time=730, shape=(8, 8), regime="none")
        >>> gusts = ds.u10.groupby("time.month") - ds.u10.groupby("time.month").mean()
        >>> ds["q"] += 1e-4 * abs(gusts.drop_vars("month"))
        >>> ax = ds.hccd.discover().plot.response("u10", "q", 0)
        """
        from xhccd._plot.response import draw_response

        shaped = leading_links([x for x in self._record.links if x.depends_on or not x.linear])
        unnamed = shaped and not _named(source, target, lag)
        return draw_response(shaped[0] if unnamed else self._link(source, target, lag), against, ax)

    def transport(
        self,
        variable: str | None = None,
        *,
        time: Any = None,
        by: str | None = None,
        ax: Axes | Sequence[Axes] | None = None,
    ) -> Any:
        """Map the mean flow that carries a field, as arrows over its speed.

        Parameters
        ----------
        variable : str, optional
            By default, the one that moves fastest.
        time : str, date, number or slice, optional
            A step or a period, as in `map`.
        by : {"season"}, optional
            Draw four maps. A flow that turns round cancels in the mean of the year.
        ax : matplotlib.axes.Axes, optional
            Plain axes, or cartopy axes in any projection. Four of them with ``by="season"``.

        Returns
        -------
        matplotlib.axes.Axes
            An array of four with ``by="season"``.

        Examples
        --------
        >>> import numpy as np, xarray as xr, xhccd
        >>> rain = np.random.default_rng(0).normal(size=(200, 8, 12))
        >>> for step in range(1, 200):
        ...     rain[step] += 0.8 * np.roll(rain[step - 1], 2, axis=1)
        >>> result = xr.Dataset({"rain": (("time", "y", "x"), rain)}).hccd.discover()
        >>> ax = result.plot.transport("rain")
        """
        from xhccd._plot.transport import draw_transport

        if variable is None:
            speeds = {k: abs(own[:2]).mean() for k, own in (self._record.flows or {}).items()}
            variable = max(self._record.variables, key=lambda name: speeds.get(name, 0))
        return draw_transport(self._record, str(variable), time, by, ax)

    def stencil(
        self,
        source: str | None = None,
        target: str | None = None,
        lag: int | None = None,
        *,
        vmax: float | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw the cells that a link comes from, as seen from its target.

        Parameters
        ----------
        source, target : str, optional
            The link's variables. By default, the strongest link that comes from other cells.
        lag : int, optional
            Needed only if the pair is linked at several lags.
        vmax : float, optional
            The strength at the ends of the colour scale.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from xhccd._plot.transport import draw_stencil

        if not (names := _named(source, target, lag)):
            reaching = leading_links([x for x in self._record.links if x.stencil is not None])
            edge = (reaching[0] if reaching else self._link(None, None, None)).edge
            names, lag = edge[:2], edge.lag
        return draw_stencil(stencil(self._record, *names, lag), vmax, ax)

    def _link(self, source: str | None, target: str | None, lag: int | None) -> LinkRecord:
        if names := _named(source, target, lag):
            return find_link(self._record, *names, lag)
        if not self._record.links:
            raise InputError("No link was found, so there is none to draw.")
        return leading_links(changing_links(self._record) or self._record.links)[0]


class TilesPlot:
    """The figures of the Dataset that ``discover_tiles`` returns."""

    def __init__(self, tiles: xr.Dataset) -> None:
        self._tiles = tiles

    def map(
        self,
        source: str | None = None,
        target: str | None = None,
        lag: int | None = None,
        *,
        vmax: float | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Map a link's strength in each tile.

        Tiles without the link are grey, those not analysed are hatched, and those in which it
        switches off or reverses are dotted.

        Parameters
        ----------
        source, target : str, optional
            The link's variables. By default, the most widespread link between two variables.
        lag : int, optional
            Needed only if the pair is linked at several lags.
        vmax : float, optional
            The strength at the ends of the colour scale.
        ax : matplotlib.axes.Axes, optional
            Plain axes, or cartopy axes in any projection.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from xhccd._plot.maps import draw_tiles

        return draw_tiles(*tile_link(self._tiles, _named(source, target, lag), lag), vmax, ax)


def _named(source: str | None, target: str | None, lag: int | None) -> tuple[str, str] | None:
    if source is not None and target is not None:
        return str(source), str(target)
    if (source, target, lag) != (None, None, None):
        raise InputError("Name both the source and the target of the link, or leave all out.")
    return None
