"""``ds.hccd``: the entry points, as methods of a Dataset."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import xarray as xr

from xhccd._api import discover
from xhccd._pipeline.options import read_options

if TYPE_CHECKING:
    from xhccd._pipeline.single_test import MarkedTestResult
    from xhccd._plot.api import TilesPlot
    from xhccd._result_api import Result

Variable = str | tuple[str, int]


@xr.register_dataset_accessor("hccd")
class Accessor:
    """Hidden-context causal discovery on a Dataset."""

    def __init__(self, dataset: xr.Dataset) -> None:
        self._dataset = dataset

    def discover(self, variables: Sequence[str] | None = None, **options: Any) -> Result:
        """Find the causal graph and its changing links. See `xhccd.discover` for the options.

        Examples
        --------
        >>> import xhccd
        >>> result = xhccd.synthetic.random_model(seed=0).hccd.discover(tau_max=2)
        >>> result.settings["method"]
        'pcmci+'
        """
        return discover(self._dataset, variables, **options)

    def test(
        self,
        x: Variable,
        y: Variable,
        given: Variable | Sequence[Variable] | None = None,
        **options: Any,
    ) -> MarkedTestResult:
        """Run one marked test: are x and y independent, dependent, or dependent only in part?

        Parameters
        ----------
        x, y : str or (str, int)
            A variable, or a variable and how many steps earlier it is taken.
        given : list of the same, optional
            The conditions.
        **options
            As in `xhccd.discover`, apart from `method`, `tau_min`, `tau_max`, `assume` and
            `resamples`.

        Returns
        -------
        MarkedTestResult
            With `outcome`, `kind`, `changing`, `varies_over`, `strength`, `active_fraction`,
            `p_value`, `p_homogeneous` and `notes`.

        Examples
        --------
        >>> import xhccd
        >>> ds = xhccd.tutorial.pacific()
        >>> ds.hccd.test(("u", 1), "sst", given=[("sst", 1)]).kind
        'reversing'
        """
        from xhccd._pipeline.single_test import run_test

        checked = read_options(
            options, without=("method", "tau_min", "tau_max", "assume", "resamples")
        )
        return run_test(self._dataset, x, y, given, checked)

    def discover_tiles(
        self,
        variables: Sequence[str] | None = None,
        *,
        size: int | Mapping[str, int],
        **options: Any,
    ) -> xr.Dataset:
        """Run a separate discovery in each tile, for domains too large for one causal model.

        Parameters
        ----------
        variables : list of str, optional
        size : int or dict
            Cells along each side of a tile, or per dimension. For stations, about how many
            neighbours form a tile.
        **options
            As in `xhccd.discover`.

        Returns
        -------
        xarray.Dataset
            `present`, `kind`, `changing`, `strength` and `mark` of each link on the input's grid,
            and `tile`, each cell's tile. ``.hccd.tile(...)`` gives a tile's full result, and
            ``.hccd.plot.map(...)`` maps a link.

        Examples
        --------
        >>> import xhccd
        >>> ds = xhccd.synthetic.cube(seed=0, n_time=730, shape=(8, 12))
        >>> tiles = ds.hccd.discover_tiles(size=4)
        >>> int(tiles.tile.max()) + 1, tiles.present.dims
        (6, ('link', 'lat', 'lon'))
        """
        from xhccd._pipeline.run import run
        from xhccd._pipeline.tiles import ask_for_tiles

        return run(self._dataset, variables, read_options(options), partial(ask_for_tiles, size))

    def tile(self, tile: int | None = None, /, **coords: Any) -> Result:
        """On the output of `discover_tiles`: one tile's full result.

        Choose the tile by its number in `tile`, or by a place in it, as ``lat=10, lon=76``.

        Examples
        --------
        >>> import xhccd
        >>> ds = xhccd.synthetic.cube(seed=0, n_time=730, shape=(4, 8))
        >>> ds.hccd.discover_tiles(size=4).hccd.tile(1).settings["method"]
        'pcmci+'
        """
        from xhccd._result_api import tile_result

        return tile_result(self._dataset, tile, **coords)

    @property
    def plot(self) -> TilesPlot:
        """On the output of `discover_tiles`: ``.plot.map(source, target, lag)`` maps a link."""
        from xhccd._plot.api import TilesPlot

        return TilesPlot(self._dataset)
