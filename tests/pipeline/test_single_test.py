"""ds.hccd.test runs one marked test."""

import pytest

import xhccd
from tests.generators import annual, grid, linked

DAYS = grid(2920)


def test_conditions_explain_a_dependence_away():
    ds = linked(0, DAYS, 0.6)
    assert ds.hccd.test(("x", 2), "y").outcome == "dependent"
    explained = ds.hccd.test(("x", 2), "y", given=[("x", 1), ("y", 1)])
    assert (explained.outcome, explained.kind) == ("independent", "absent")
    assert explained.active_fraction == 0


def test_a_regime_is_marked_and_described():
    found = linked(0, DAYS, 0.6 * (annual(DAYS) > 0)).hccd.test(("x", 1), "y", given=("y", 1))
    assert (found.outcome, found.kind, found.varies_over) == ("regime", "switching", ("season",))
    assert found.active_fraction == pytest.approx(0.5, abs=0.05)
    assert found.p_homogeneous < 1e-6


def test_the_order_of_x_and_y_does_not_matter():
    ds = linked(0, DAYS, 0.3)
    assert ds.hccd.test("x", "y") == ds.hccd.test("y", "x")


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (("x", "x"), {}, "must all differ"),
        (("x", "yy"), {}, "Did you mean 'y'"),
        ((("x", -1), "y"), {}, "0 or more"),
        ((3, "y"), {}, "Expected a variable"),
        (("x", "y"), {"tau_max": 2}, "Unknown option"),
    ],
)
def test_a_bad_question_is_named(arguments, options, message):
    with pytest.raises(xhccd.InputError, match=message):
        linked(0, grid(50), 0).hccd.test(*arguments, **options)
