"""Notes on links that need a warning."""

from dataclasses import replace

from tests.result import records
from xhccd._pipeline.caveats import unplaced


def test_a_switching_link_that_is_nowhere_seen_off_is_noted():
    link = replace(records.dipole(), active_fraction=1.0)
    assert unplaced([replace(link, kind="switching")])
    assert not unplaced([replace(link, kind="reversing")])
