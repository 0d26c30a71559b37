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
        filled, self._n_bytes = weight > 0, 8 * (len(probabilities) // 64 + 1)
        bits = np.zeros((*weight.shape, self._n_bytes), np.uint8)
        for i, probability in enumerate(probabilities):
            bits[..., i // 8] |= (probability <= ACTIVE_ABOVE) * np.uint8(_bit(i))
        # Numbers sort faster than strings of bytes, and in the same order.
        kind = f"V{self._n_bytes}"
        keys = bits.view(">u8" if self._n_bytes == 8 else kind)[..., 0][filled]
        codes, state = np.unique(keys, return_inverse=True)
        sums = np.bincount(state, weight[filled])
        shares = sums / sums.sum()
        order = np.argsort(-shares, kind="stable")
        self._shares = dict(
            zip(codes.view(kind)[order].tolist(), shares[order].tolist(), strict=True)
        )

    def __getitem__(self, off: frozenset[int]) -> float:
        code = bytearray(self._n_bytes)
        for i in off:
            code[i // 8] |= _bit(i)
        return self._shares[bytes(code)]

    def __iter__(self) -> Iterator[frozenset[int]]:
        for code in self._shares:
            yield frozenset(i for i in range(8 * len(code)) if code[i // 8] & _bit(i))

    def __len__(self) -> int:
        return len(self._shares)


def _bit(position: int) -> int:
    return 128 >> position % 8
