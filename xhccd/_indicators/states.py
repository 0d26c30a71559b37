"""How much of the data lies in each combination of links that are off."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from xhccd._indicators.residuals import BlockValues
from xhccd._links import ACTIVE_ABOVE


class StateShares(Mapping[frozenset[int], float]):
    """Maps each set of indicators that are off together to its share, commonest first.

    Real data have thousands of such sets and few are asked for, so they are kept as bits.
    """

    def __init__(self, probabilities: Sequence[BlockValues], weight: BlockValues) -> None:
        filled, self._n_bits = weight > 0, 64 * (len(probabilities) // 64 + 1)
        off = np.zeros((*weight.shape, self._n_bits), bool)
        for i, probability in enumerate(probabilities):
            off[..., i] = probability <= ACTIVE_ABOVE
        # Numbers sort faster than strings of bytes, and in the same order.
        kind = f"V{self._n_bits // 8}"
        keys = np.packbits(off, axis=-1).view(">u8" if self._n_bits == 64 else kind)[filled, 0]
        codes, state = np.unique(keys, return_inverse=True)
        sums = np.bincount(state, weight[filled])
        shares = sums / sums.sum()
        order = np.argsort(-shares, kind="stable")
        self._shares = dict(
            zip(codes.view(kind)[order].tolist(), shares[order].tolist(), strict=True)
        )

    def __getitem__(self, off: frozenset[int]) -> float:
        bits = np.zeros(self._n_bits, bool)
        bits[list(off)] = True
        return self._shares[np.packbits(bits).tobytes()]

    def __iter__(self) -> Iterator[frozenset[int]]:
        for code in self._shares:
            yield frozenset(np.flatnonzero(np.unpackbits(np.frombuffer(code, np.uint8))).tolist())

    def __len__(self) -> int:
        return len(self._shares)
