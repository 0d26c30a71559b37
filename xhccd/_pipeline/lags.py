"""Choose `tau_max` from the data, or say that the data ask for a longer one."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from numbers import Integral

from xhccd._links import Link
from xhccd._notes import warning
from xhccd._pipeline.limits import MAX_TERMS
from xhccd._pipeline.options import Options
from xhccd._probe import Needs
from xhccd._probe.lags import find_lags
from xhccd._probe.needs import MIN_STEPS
from xhccd._probe.specimen import take_specimen
from xhccd._result.record import LinkRecord
from xhccd._search.backends import LAGGED_METHODS

# "auto" looks as far as two years of months, or a day of hours.
_LONGEST_AUTO = 24
# Any other tau_max is checked this many steps further, which costs a few milliseconds.
_FURTHER = 10
# Such a lag has up to this share of that link's strength, in nine of ten generated models.
_FEIGNED = 0.3


def with_least_lag(options: Options) -> Options:
    """Until the data are read, "auto" stands for the least lag that the other options allow."""
    if options.tau_max != "auto":
        return options
    required = options.assume.get("required") if isinstance(options.assume, Mapping) else None
    links = required if isinstance(required, Collection) else ()
    lags = (link[2] for link in links if isinstance(link, tuple | list) and len(link) == 3)
    whole = (int(lag) for lag in lags if isinstance(lag, Integral))
    return replace(options, tau_max=max(options.tau_min, 1, *whole))


def with_chosen_lag(options: Options, needs: Needs) -> tuple[int, Needs]:
    """Give the longest lag that shows, and add a note."""
    chosen, fields = int(with_least_lag(options).tau_max), needs.fields
    if not (fields.steps.has_time and options.method in ("auto", *LAGGED_METHODS)):
        return chosen, needs
    note = f"Chose tau_max={chosen}, as the record is too short to show a longer lag."
    if len(fields.steps) >= MIN_STEPS and (
        specimen := needs.specimen or take_specimen(needs.first)
    ):
        affordable = min((MAX_TERMS // len(fields.names) - 1) // 2, _LONGEST_AUTO)
        lags = find_lags(specimen, needs.first.basis, chosen, affordable)
        if lags.found:
            link = max(lags.found, key=lambda link: (link.lag, abs(lags.found[link])))
            chosen, shown = link.lag, _in_words(link, lags.found[link], fields.names)
            note = (
                f"Chose tau_max={chosen}, the longest lag up to {lags.searched} to show: {shown}."
            )
        elif lags.searched > chosen:
            note = f"Chose tau_max={chosen}, as no longer lag shows, up to {lags.searched}."
    return chosen, replace(needs, notes=(*needs.notes, note))


def longer_lags(needs: Needs, lags: range) -> dict[Link, float]:
    """The links that lie beyond the lags that are searched, with their strengths."""
    if needs.specimen is None or lags[-1] == 0:
        return {}
    return find_lags(needs.specimen, needs.first.basis, lags[-1], lags[-1] + _FURTHER).found


def note_longer_lags(
    longer: Mapping[Link, float], links: Sequence[LinkRecord], names: tuple[str, ...], tau_max: int
) -> list[str]:
    """A link that changes, curves or comes from afar is misfitted, which feigns longer lags."""
    feigned = dict.fromkeys(names, 0.0)
    for link in links:
        source, target, lag, _ = link.edge
        if link.kind != "steady" or link.stencil is not None or not link.linear:
            for end in (target, target if lag else source):
                feigned[end] = max(feigned[end], _FEIGNED * abs(link.strength))
    found = {link: r for link, r in longer.items() if abs(r) > feigned[names[link.target]]}
    if not found:
        return []
    first = max(found, key=lambda link: (link.source != link.target, abs(found[link])))
    return [
        warning(
            f"The residuals show a longer lag than tau_max={tau_max}: "
            f"{_in_words(first, found[first], names)}. Leaving it out can add false shorter "
            f"links. Try tau_max={max(link.lag for link in found)}."
        )
    ]


def _in_words(link: Link, strength: float, names: tuple[str, ...]) -> str:
    source = "its own value" if link.source == link.target else repr(names[link.source])
    return f"{names[link.target]!r} follows {source} at lag {link.lag} ({strength:+.2f})"
