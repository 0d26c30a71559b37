"""Put the probe's questions in order, and fit the anomalies that its answers call for."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

from xhccd._anomalies import Anomalies, FirstPass, Reading, first_pass, fit_anomalies
from xhccd._anomalies.basis import Basis, usual_basis
from xhccd._anomalies.first import read_once
from xhccd._anomalies.model import Phases
from xhccd._arrays import Floats
from xhccd._input.fields import Fields
from xhccd._links import Rest
from xhccd._moments import Term, Terms
from xhccd._passes.bricks import Brick
from xhccd._probe.breaks import find_breaks, find_units, with_breaks
from xhccd._probe.cycles import find_cycles
from xhccd._probe.members import find_forcing
from xhccd._probe.rest import find_rest
from xhccd._probe.shapes import candidate_brick
from xhccd._probe.smoothing import find_interpolation, find_running_mean, note_smoothness
from xhccd._probe.specimen import Specimen, candidate_series, take_specimen

# A shorter record cannot tell any of these faults from chance.
MIN_STEPS = 40


@dataclass(frozen=True, eq=False)
class Needs:
    """The data as the tests are to see them, and what the tests must allow for."""

    first: FirstPass
    """The last reading, of the mended fields."""
    anomalies: Anomalies
    specimen: Specimen | None = None
    """A few whole series of them, for further questions."""
    resting: Mapping[int, Rest] = field(default_factory=dict)
    memory: Floats | None = None
    """Steps per independent sample for each pair of variables; see `Specimen.memory`."""
    floor: float = 0.0
    """The correlation that a fault which could not be mended may cause."""
    notes: tuple[str, ...] = ()

    @property
    def fields(self) -> Fields:
        return self.first.fields

    def terms(self, max_lag: int) -> Terms:
        """The columns that the moment table needs."""
        rests = (Term(v, lag, at_rest=True) for v in self.resting for lag in range(2))
        return Terms.lagged(len(self.fields.names), max_lag).plus(rests)


def plain_anomalies(fields: Fields, reading: Reading) -> Needs:
    """Take the data to obey the model."""
    first = first_pass(fields, reading)
    return Needs(first, fit_anomalies(first))


def mended_anomalies(fields: Fields, reading: Reading) -> Needs:
    """Read the data, probe them, and read them again only if they need a mend."""
    first = first_pass(fields, replace(reading, bricks=partial(_bricks, reading)))
    specimen = take_specimen(first) if len(first.fields.steps) >= MIN_STEPS else None
    if specimen is None:
        return Needs(first, fit_anomalies(first))
    found = find_mends(specimen, first.fields, first.basis)
    if light := found.specimen.reading.light_tailed:
        first = replace(first, reading=replace(first.reading, light_tailed=light))
    if found.fields is not first.fields or found.basis is not first.basis:
        first = read_once(found.fields, first.reading, found.basis)
    anomalies = fit_anomalies(first, found.phases, rests=bool(found.resting))
    specimen = found.specimen
    return Needs(
        first, anomalies, specimen, found.resting, specimen.memory, found.floor, found.notes
    )


class Mends(NamedTuple):
    """The probe's answers. The fields and the basis are those given, unless they were mended."""

    fields: Fields
    basis: Basis
    phases: Phases | None
    specimen: Specimen
    resting: Mapping[int, Rest]
    floor: float
    notes: tuple[str, ...]


def find_mends(specimen: Specimen, given: Fields, basis: Basis) -> Mends:
    """Ask a specimen of some fields what they need. This reads nothing."""
    fields, notes = given, []
    # First the values themselves: each of these faults would blind the later questions.
    for find in (find_interpolation, find_running_mean):
        change, said = find(specimen)
        notes += said
        if change:
            fields, specimen = change(fields), specimen.changed(change)
        if said:
            break
    warned = bool(notes) and fields is given
    resting, said = find_rest(specimen)
    notes += said
    if nightly := frozenset(v for v, rest in resting.items() if rest is Rest.NIGHTLY):
        # Quiet nights pass for heavy tails, and ranks would jump at dawn, in all variables alike.
        reading = replace(specimen.reading, light_tailed=nightly)
        specimen = Specimen(specimen.fields, reading, specimen.basis)

    # Then what is removed from them, unless the user wants them kept.
    phases, floor = None, 0.0
    if specimen.reading.per_cell(len(fields.steps)):
        change, breaks, said = find_units(specimen)
        notes += said
        if change:
            fields, specimen = change(fields), specimen.changed(change)
        change, said = find_forcing(specimen, fields)
        notes += said
        if change:
            fields, specimen = change(fields), specimen.changed(change)
        if fields.steps is not given.steps:
            basis = usual_basis(fields.steps)
        breaks, said = find_breaks(specimen, basis, breaks)
        notes += said
        if breaks:
            basis = with_breaks(basis, breaks)
            specimen = specimen.fitted(basis)
        n_columns = fields.n_members * len(fields.cells) * len(fields.names)
        wider, phases, floor, said = find_cycles(specimen, basis, breaks, n_columns)
        notes += said
        if phases or wider is not basis:
            basis, specimen = wider, specimen.fitted(wider, phases)
    notes += [] if warned else note_smoothness(specimen)
    return Mends(fields, basis, phases, specimen, resting, floor, tuple(notes))


def _bricks(reading: Reading, fields: Fields) -> list[Brick]:
    return [
        *candidate_series(fields),
        candidate_brick(fields),
        *(reading.bricks(fields) if reading.bricks else ()),
    ]
