"""The result as users meet it: tables, indicators, files and figures behind one object."""

from __future__ import annotations

import copy
from typing import Any

import pandas as pd
import xarray as xr

from xhccd._result.indicator import indicator, stacked_indicators
from xhccd._result.links import changing_links, find_link, links_table
from xhccd._result.record import Record
from xhccd._result.summary import result_text


class Result:
    """What a discovery found."""

    def __init__(self, record: Record) -> None:
        self._record = record

    @property
    def links(self) -> pd.DataFrame:
        return links_table(self._record.links)

    def indicator(self, source: str, target: str, lag: int | None = None) -> xr.Dataset:
        return indicator(find_link(self._record, source, target, lag), self._record.blocks)

    @property
    def indicators(self) -> xr.Dataset:
        return stacked_indicators(changing_links(self._record), self._record.blocks)

    @property
    def notes(self) -> tuple[str, ...]:
        return self._record.notes

    @property
    def settings(self) -> dict[str, Any]:
        return copy.deepcopy(self._record.settings)

    def __repr__(self) -> str:
        return result_text(self._record)
