"""``ds.hccd``: the entry points, as methods of a Dataset."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from xhccd._api import discover
from xhccd._errors import InputError
from xhccd._pipeline.options import Options, read_options

if TYPE_CHECKING:
    from xhccd._effects.plot import EffectPlot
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

    def effect(
        self,
        result: Result,
        source: str,
        target: str,
        lag: int | None = None,
        *,
        by: str | xr.DataArray | None = None,
        pool: bool = False,
        total: bool = False,
    ) -> xr.Dataset:
        """Estimate how much the target changes per unit of the source, in every cell.

        The graph says what to adjust for. The data may be those of the discovery, or others with
        the same variables and time step. They are read once, unless they need one of the
        mends that the discovery makes, as for a jump or a sharp cycle.

        Parameters
        ----------
        result : Result
            From `discover` or `open_result`.
        source, target : str
        lag : int, optional
            Steps from the source to the target. Needed unless the pair has exactly one link.
        by : str or xarray.DataArray, optional
            Gives a slope for each group: "season", "month" or "hour" of the target; "regime", from
            ``result.regimes()``; "active", from the link's indicator; the name of a variable, for
            its terciles in each cell; or labels on the data's coordinates.
        pool : bool
            Gives one slope for the domain, with cells weighted by area.
        total : bool
            Adds up all causal paths, at any lag. By default only the direct link counts.

        Returns
        -------
        xarray.Dataset
            `slope` and its standard `error` in the data's own units, `p_value`, `n_samples`, and
            `significant` at a false discovery rate of 5% over each map. With `by` there is also
            `p_equal`, for "the same slope in every group". ``.hccd.plot.map()`` draws it. The
            attributes `estimand`, `adjusted_for` and `notes` say what it rests on.

        Raises
        ------
        InputError
            If the graph rules the effect out, or the data do not match the result.

        Warns
        -----
        UserWarning
            If the graph leaves the effect undecided. The slope is then labelled an association,
            and the warning names the ``assume=`` that would settle it. Also if the link is curved
            or comes from other cells, which one slope within a cell does not describe.

        Examples
        --------
        >>> import xhccd
        >>> ds = xhccd.synthetic.cube(seed=0, regime="none", shape=(8, 8), strength=0.4)
        >>> effect = ds.hccd.effect(ds.hccd.discover(), "u10", "t2m", lag=1, pool=True)
        >>> print(f"{effect.slope:.2f} {effect.slope.units}")
        0.20 K per (m s-1)
        """
        from xhccd._effects import effect
        from xhccd._result_api import Result

        if not isinstance(result, Result):
            raise InputError(
                f"effect() needs a Result first, but got {type(result).__name__}. It comes from "
                "discover(), xhccd.open_result(path), or tiles.hccd.tile(...)."
            )
        for name, flag in (("pool", pool), ("total", total)):
            if not isinstance(flag, bool | np.bool_):
                raise InputError(f"{name} must be True or False, not {flag!r}.")
        return effect(
            self._dataset,
            result._record,
            str(source),
            str(target),
            lag,
            by=by,
            pool=bool(pool),
            total=bool(total),
            progress=Options().shows_progress,
        )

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
    def plot(self) -> EffectPlot | TilesPlot:
        """On the output of `effect` or of `discover_tiles`: ``.plot.map()`` draws it."""
        if "slope" in self._dataset and "significant" in self._dataset:
            from xhccd._effects.plot import EffectPlot

            return EffectPlot(self._dataset)

        from xhccd._plot.api import TilesPlot

        return TilesPlot(self._dataset)
