"""The moments of one piece of the data."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np

from xhccd._anomalies.model import Clock, Model
from xhccd._anomalies.usual import usual_values
from xhccd._arrays import Bools, Floats, Indices, Labels
from xhccd._moments.partial import Partial, touched
from xhccd._moments.presence import Presence, summarise_presence
from xhccd._moments.products import Seating, add_moments
from xhccd._moments.stencils import Surroundings, short_windows
from xhccd._moments.terms import Term, Terms
from xhccd._passes.run import Piece
from xhccd._passes.strips import StripReader
from xhccd._passes.threads import MAX_THREADS, in_threads

_Fill = Callable[[Floats, slice], Bools]
"""Writes the stencils into a batch's strip, and returns the targets that lack their neighbours."""


@dataclass(frozen=True, eq=False)
class Where:
    """What a piece needs to know about its box."""

    shape: tuple[int, ...]
    model: Model
    """These two are of all that is read, the margin included."""
    patches: Labels
    """The patches that the box touches."""
    order: Indices
    """The box's series, sorted by patch."""
    series: Mapping[tuple[int, ...], Indices]
    """In that order, for each offset: the series that lies there among those read, or -1."""
    places: Labels
    """In that order: each series' place in `patches`, or -1."""
    root_area: Floats
    """In that order: the root of each series' weight."""
    on_grid: Indices | None
    """In that order, if there are stencils: each series' row and column on the whole grid."""


@dataclass(frozen=True, eq=False)
class When:
    """What a piece needs to know about its span of steps."""

    clock: Clock
    """Starts as many steps before the span as the longest lag, or with the record."""
    blocks: Labels
    """The time blocks that the span touches."""
    places: Labels
    """Each step's place in `blocks`, or -1."""
    start: int
    """The first step's place in the record."""

    @classmethod
    def of(cls, clock: Clock, time_blocks: Labels, span: slice, halo: int) -> When:
        own = clock.during(span, min(halo, span.start))
        return cls(own, *touched(time_blocks[span]), span.start)

    def clock_of(self, window: slice, halo: int) -> Clock:
        """For some steps of the span, and the `halo` before them."""
        lead = min(halo, self.start)
        return self.clock.during(slice(window.start + lead, window.stop + lead), halo)


def piece_moments(terms: Terms, keep_map: bool, piece: Piece) -> tuple[Partial, Presence]:
    """Sum one piece, whose arrays are the variables and then the mask if there is one."""
    where, when = piece.where, piece.when
    n_steps, n_series, n_variables = len(when.places), len(where.order), where.model.n_variables
    selected = np.ones((n_steps, n_series), bool)
    if len(piece.arrays) > n_variables:
        mask = np.broadcast_to(np.swapaxes(piece.arrays[-1], 0, 1), (n_steps, *where.shape))
        selected = mask.reshape(n_steps, -1).take(where.series[()], axis=1).astype(bool, copy=False)
    reader = StripReader(
        piece.arrays[:n_variables], where.shape, n_steps, piece.earlier[:n_variables], terms.max_lag
    )
    factors = _factors(terms)
    table = np.zeros((terms.n_entries, len(when.blocks), len(where.patches)))

    def add(windows: list[slice], fill: _Fill | None, share: list[slice]) -> None:
        for batch in share:
            seating = Seating.of(where.places[batch], where.root_area[batch])
            for window in windows:
                strip = _channels(terms, reader, where, when, batch, window)
                counted = chosen = np.ascontiguousarray(selected[window, batch])
                if fill is not None:
                    # A sample that lacks its neighbours is not tested, but maps have a value there.
                    counted = chosen & ~fill(strip, batch)
                    chosen &= ~np.isnan(strip[terms.max_lag :, :, :n_variables].sum(axis=-1))
                add_moments(strip, factors, counted, when.places[window], seating, table)
                selected[window, batch] = chosen

    shares = _shares(reader, where.places)
    for windows, fill in _stages(terms, reader, where, when):
        in_threads(partial(add, windows, fill), shares)
    presence = summarise_presence(selected, where.order, where.shape[0], keep_map)
    return Partial(when.blocks, where.patches, table), presence


def _shares(reader: StripReader, places: Labels) -> list[list[slice]]:
    """Batches of series, in lists that share no patch and so can be summed side by side."""
    batches = reader.batches(len(places))
    starts = [batch.start for batch in batches[:: -(-len(batches) // MAX_THREADS)]]
    cuts = sorted({*places.searchsorted(places[starts]).tolist(), len(places)})
    return [
        [slice(start + own.start, start + own.stop) for own in reader.batches(stop - start)]
        for start, stop in pairwise(cuts)
    ]


def _stages(
    terms: Terms, reader: StripReader, where: Where, when: When
) -> Iterator[tuple[list[slice], _Fill | None]]:
    """Stencils need all series of the box at once, so they are given one short window at a time."""
    if (on_grid := where.on_grid) is None:
        yield reader.windows, None
        return
    stencils = {
        channel: (term.stencil, term.variable, term.lag)
        for channel, term in terms.stencils.items()
        if term.stencil
    }

    def fill(around: Surroundings, strip: Floats, batch: slice) -> Bools:
        return around.fill(strip, stencils, where.series[()][batch], on_grid[:, batch])

    for window in short_windows(reader, where.shape):
        clock = when.clock_of(window, terms.max_lag)
        around = Surroundings.read(reader, where.model, clock, where.shape, window, when.start)
        yield [window], partial(fill, around)


def _channels(
    terms: Terms, reader: StripReader, where: Where, when: When, batch: slice, window: slice
) -> Floats:
    """A strip (step, series, channel) that starts with the steps that the lags need."""
    clock = when.clock_of(window, terms.max_lag)

    if terms.channels == tuple(map(Term, range(where.model.n_variables))):
        strip = reader.read(where.series[()][batch], window)
        where.model.standardise(strip, where.series[()][batch], clock)
        return strip
    planes = np.empty((len(terms.channels), len(clock), batch.stop - batch.start))
    channels = planes.transpose(1, 2, 0)
    for offset, series in where.series.items():
        own = {
            place: channel
            for place, channel in enumerate(terms.channels)
            if channel.offset == offset and not channel.stencil
        }
        strip = reader.read(series[batch], window)
        strip[:, series[batch] < 0] = np.nan
        if any(channel.at_rest for channel in own.values()):
            resting = where.model.at_rest(strip, series[batch]).astype(np.float64)
        in_units = {}
        for v in {channel.variable for channel in own.values() if channel.of_values}:
            usual, _ = usual_values(where.model, series[batch], clock, [v])
            in_units[v] = strip[..., v].copy(), usual[..., 0]
        where.model.standardise(strip, series[batch], clock)
        for place, channel in own.items():
            plain = (resting if channel.at_rest else strip)[..., channel.variable]
            values = in_units[channel.variable] if channel.of_values else (plain,)
            channels[..., place] = channel.curve(*values) if channel.curve else values[0]
            if channel.curve or channel.at_rest:
                channels[..., place][np.isnan(strip[..., channel.variable])] = np.nan
    return channels


def _factors(terms: Terms) -> Indices:
    """For each term, the channel and lag of its two factors. A channel of -1 is none."""
    found = np.full((len(terms.terms), 2, 2), -1, np.intp)
    channels = {channel: place for place, channel in enumerate(terms.channels)}
    for into, term in zip(found, terms.terms, strict=True):
        for place, factor in enumerate(term.factors):
            into[place] = channels[replace(factor, lag=0)], factor.lag
    return found
