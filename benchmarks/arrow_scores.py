"""Count right and wrong arrows, and the claims of one record that another bears out."""

from __future__ import annotations

from collections import Counter
from typing import Any

import pandas as pd

from benchmarks.arrow_models import Case

COLUMNS = ("confidence", "mark_confidence", "kind_confidence")


def count_arrows(case: Case, lag: int) -> Counter[str]:
    """Count the arrows drawn, those that point upstream, and the true ones drawn and in all."""
    links = case.data.hccd.discover().links.query("source != target and mark == '-->'")
    steps = [
        case.order.index(row.target) - case.order.index(row.source) for row in links.itertuples()
    ]
    return Counter(
        drawn=len(links),
        wrong=sum(step < 0 for step in steps),
        right=sum(step == 1 and own == lag for step, own in zip(steps, links.lag, strict=True)),
        true=len(case.order) - 1,
    )


def compare(first: pd.DataFrame, second: pd.DataFrame) -> pd.DataFrame:
    """Give each link of either table its confidences, and what the other table says of it.

    A variable's link to its own past is left out, as it recurs all too easily.
    """
    rows = []
    for own, other in ((_claims(first), _claims(second)), (_claims(second), _claims(first))):
        for key, (mark, link) in own.items():
            again, twin = other.get(key, (None, None))
            rows.append(
                {column: getattr(link, column) for column in COLUMNS}
                | {
                    "recurs": twin is not None,
                    "same_mark": mark == again,
                    "same_kind": twin is not None and link.changing == twin.changing,
                    "turns": {mark, again} == {"-->", "<--"},
                    "mark": link.mark,
                    "lag": link.lag,
                }
            )
    return pd.DataFrame(rows)


def _claims(links: pd.DataFrame) -> dict[tuple[str, str, int], tuple[str, Any]]:
    """Read each same-step link from the variable that comes first by name."""
    claims = {}
    for link in links.query("source != target").itertuples():
        if link.lag == 0 and link.source > link.target:
            mark = link.mark[::-1].translate(str.maketrans("<>", "><"))
            claims[link.target, link.source, 0] = mark, link
        else:
            claims[link.source, link.target, link.lag] = link.mark, link
    return claims
