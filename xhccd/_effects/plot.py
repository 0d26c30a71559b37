"""The ``plot`` attribute of an effect. Matplotlib loads on first use."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import xarray as xr

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class EffectPlot:
    """The figures of the Dataset that ``effect`` returns."""

    def __init__(self, effect: xr.Dataset) -> None:
        self._effect = effect

    def map(self, *, vmax: float | None = None, ax: Axes | Sequence[Axes] | None = None) -> Any:
        """Map the slope, with dots where it is significant at a false discovery rate of 5%.

        With ``by=`` there is one map for each group, all on one colour scale. Cells without a
        slope are hatched.

        Parameters
        ----------
        vmax : float, optional
            The slope at the ends of the colour scale. By default, outliers lie beyond it.
        ax : matplotlib.axes.Axes, optional
            Plain axes, or cartopy axes in any projection: one for each map.

        Returns
        -------
        matplotlib.axes.Axes
            An array of them if there are groups.

        Examples
        --------
        >>> import xhccd
        >>> ds = xhccd.synthetic.cube(seed=0, n_time=730, shape=(8, 8))
        >>> effect = ds.hccd.effect(ds.hccd.discover(), "u10", "t2m", lag=1, by="season")
        >>> [ax.get_title() for ax in effect.hccd.plot.map()]
        ['DJF', 'MAM', 'JJA', 'SON']
        """
        from xhccd._plot.effect import draw_effect

        return draw_effect(self._effect, vmax, ax)
