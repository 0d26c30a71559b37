"""What the notes say could be seen is seen, and blocks that were not used are named."""

import pytest

from benchmarks import detection
from benchmarks.options import FIRST_SEED
from xhccd.patterns import Intervals

SEEDS = range(FIRST_SEED, FIRST_SEED + 15)


def notes(n_steps, **options):
    ds = detection.switching(FIRST_SEED, detection.Data(n_steps), 0.5, steps=n_steps // 8)
    return " ".join(ds.hccd.discover(**options).notes)


@pytest.mark.parametrize(
    "case",
    ["300 steps", "1,000 steps, lagged", "100 steps of 8 x 8 cells", "A map of 60 x 60 cells"],
)
def test_each_stated_limit_is_met(case):
    found = detection.limits_and_rates(detection.CASES[case], SEEDS)
    assert len(found) >= 2 and all(rate >= 0.7 for _, rate in found.values()), found


def test_the_stated_limits_are_not_far_too_cautious():
    data = detection.CASES["4,000 steps"]
    found = detection.limits_and_rates(data, SEEDS[:1])
    weak = {"strength": found["strength"][0] / 2, "steps": 1000}
    short = {"strength": 0.5, "steps": found["steps"][0] / 5}
    for link in (weak, short):
        assert sum(detection.seen(detection.switching(seed, data, **link)) for seed in SEEDS) <= 5


@pytest.mark.parametrize("preset", ["paper", "paper-generic"])
def test_the_papers_tests_give_their_blocks_and_promise_no_limit(preset):
    said = notes(2000, preset=preset)
    assert "compare blocks of about" in said and "could be seen" not in said
    assert "no two blocks" in notes(2000, preset=preset, pattern=Intervals(steps=5000))


def test_blocks_that_were_asked_for_are_used_or_named():
    assert "Intervals" not in notes(4000, pattern=Intervals(steps=40))
    assert "Intervals(steps=3000) were not tested" in notes(4000, pattern=Intervals(steps=3000))
