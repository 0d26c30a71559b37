"""A user's dependence score, put on the scale of Fisher's z by its simulated null distribution."""

from __future__ import annotations

import math
from collections.abc import Callable
from numbers import Real

import numpy as np

from xhccd._arrays import Floats, Labels
from xhccd._errors import InputError
from xhccd._links import Query
from xhccd._marked.error_model import Pooled
from xhccd._marked.paper.blocks import SampleBlocks, grouped
from xhccd._marked.paper.scoring import Scores, fisher_error, random_blocks, seeded
from xhccd._moments import Samples

Score = Callable[[Floats, Floats, Floats], float]
"""A function of a block's x (samples,), y (samples,) and conditions (samples, k)."""

# Under the null, x comes from one of this many samples with the nearest conditions. Few keep the
# conditions alike; more repeat fewer pairs. By judgement.
_NEIGHBOURS = 10
# Each block size needs its own null, so an indicator's blocks are trimmed to a few sizes. This
# ratio between them loses a tenth of the samples.
_SIZE_RATIO = 0.8
# Smaller remnants, relative to the largest size, say too little to be worth a null.
_SMALLEST = 1 / 3


class UserScore:
    """A `Scorer` for any function. The bias of a score may depend on the size of the block."""

    def __init__(self, samples: Samples, score: Score) -> None:
        self.samples, self._score = samples, score
        self._nulls: dict[tuple[Query, int], Floats] = {}
        self._bootstraps: dict[tuple[Query, int], Scores] = {}

    def scores(self, query: Query, blocks: SampleBlocks) -> Scores:
        """Score blocks that are all of one size."""
        (size,) = np.unique(blocks.counts).tolist()
        null, errors = self._null(query, size), fisher_error(blocks.counts, query)
        raw = self._apply(self.samples.table(query, blocks.order), size)
        centre, spread = null.mean(), null.std()
        return Scores((raw - centre) / spread * errors, errors, (null - centre) / spread)

    def bootstrap(self, query: Query, size: int) -> Scores:
        if (query, size) not in self._bootstraps:
            blocks = random_blocks(self.samples, size, seeded(query, size))
            self._bootstraps[query, size] = self.scores(query, blocks).finite()
        return self._bootstraps[query, size]

    def pooled(self, query: Query, size: int) -> Pooled:
        """Average over random blocks, as a score may be too costly on all samples at once."""
        drawn, n_blocks = self.bootstrap(query, size), len(self.samples.targets) // size
        if not len(drawn.values):
            raise _no_number()
        # More deals of the same samples do not count. The null's mean has an error too, from its
        # draws and from its limited choice of neighbours.
        variance = (1 + 1 / _NEIGHBOURS) / n_blocks + 1 / len(self._null(query, size))
        return Pooled(float(drawn.values.mean()), drawn.errors[0] * math.sqrt(variance), math.inf)

    def group_scores(
        self, query: Query, groups: Labels, size: int
    ) -> tuple[Labels, Labels, Floats]:
        """The label, the sample count and the score of blocks of up to `size` in each group."""
        whole, labels = grouped(self.samples, groups)
        pieces, parent = whole.split(size)
        largest = min(size, int(pieces.counts.max()))
        rung = np.ceil(np.log(np.minimum(pieces.counts / largest, 1)) / math.log(_SIZE_RATIO))
        counts = np.minimum(np.round(largest * _SIZE_RATIO**rung).astype(np.int64), pieces.counts)
        values = np.full(len(counts), np.nan)
        for count in np.unique(counts[counts >= max(_SMALLEST * largest, len(query.given) + 4)]):
            chosen = counts == count
            values[chosen] = self.scores(query, pieces.trimmed(counts * chosen)).values
        scored = np.isfinite(values)
        return labels[parent[scored]], counts[scored], values[scored]

    def _null(self, query: Query, size: int) -> Floats:
        """Scores of random blocks whose x is tied to the conditions as before, but not to y."""
        if (query, size) not in self._nulls:
            random = seeded(query, -size)
            order = random_blocks(self.samples, size, random).order
            table = self.samples.table(query, order)
            if query.given:
                table[:, -2] = self._x_from_neighbours(query, table[:, :-2], order, random)
            else:
                table[:, -2] = np.roll(table[:, -2], size)
            null = self._apply(table, size)
            self._nulls[query, size] = _checked(null)
        return self._nulls[query, size]

    def _x_from_neighbours(
        self, query: Query, given: Floats, order: Labels, random: np.random.Generator
    ) -> Floats:
        """Take a neighbour's x, moved along the regression line to the sample's own conditions."""
        from scipy.spatial import KDTree

        targets = self.samples.targets
        everything = self.samples.table(query, targets)
        z, x = everything[:, :-2], everything[:, -2]
        slopes = np.linalg.lstsq(z - z.mean(axis=0), x - x.mean())[0]
        # Noise breaks ties, or samples with equal conditions would all share a few neighbours.
        points = z + 1e-6 * z.std(axis=0) * random.standard_normal(z.shape)
        # The nearest point is the sample itself.
        _, nearest = KDTree(points).query(points, range(2, _NEIGHBOURS + 2), eps=1)
        own = np.searchsorted(targets, order)
        donor = nearest[own, random.integers(_NEIGHBOURS, size=len(order))]
        return x[donor] + (given - z[donor]) @ slopes

    def _apply(self, table: Floats, size: int) -> Floats:
        """Call the score on each run of `size` rows. A block that it cannot score gets NaN."""
        blocks = table.reshape(-1, size, table.shape[1])
        # Where x or y rests, a block says nothing about the link, whatever the score returns.
        moves = np.ptp(blocks[:, :, -2:], axis=1).all(axis=1)
        found = np.full(len(blocks), np.nan)
        found[moves] = [self._call(rows) for rows in blocks[moves]]
        return np.where(np.isfinite(found), found, np.nan)

    def _call(self, rows: Floats) -> float:
        x, y, z = rows[:, -2], rows[:, -1], rows[:, :-2]
        try:
            value = self._score(x, y, z)
        except Exception as error:
            raise InputError(
                f"score(x, y, z) raised {error!r} on arrays of shapes {x.shape}, {y.shape} and "
                f"{z.shape}. It must take all three, also when z has no columns."
            ) from error
        if isinstance(value, np.ndarray):
            value = value[()]
        if not isinstance(value, Real):
            raise InputError(
                f"score(x, y, z) must return one real number, but returned {value!r:.60}."
            )
        return float(value)


def _checked(null: Floats) -> Floats:
    scored = null[np.isfinite(null)]
    if 2 * len(scored) < len(null):
        raise _no_number()
    if np.ptp(scored) == 0:
        raise InputError(
            f"score(x, y, z) returned {scored[0]:g} for every block of unrelated samples, so its "
            "noise cannot be measured. Return the measure of dependence itself, not a threshold."
        )
    return scored


def _no_number() -> InputError:
    return InputError(
        "score(x, y, z) returned NaN or infinity for most blocks. It must give a finite number "
        "from a few dozen samples."
    )
