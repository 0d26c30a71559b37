"""How the budget of blocks is shared between time and space."""

import numpy as np
import pytest

from tests.generators import grid
from xhccd._blocks import choose_pattern, fit_partition, make_layout
from xhccd._input import read_fields


def partition_of(like, max_blocks):
    layout = make_layout(read_fields({"x": like, "y": like}))
    usable = np.ones(layout.n_cells, bool)
    return fit_partition(choose_pattern("auto", layout), layout, usable, max_blocks=max_blocks)


@pytest.mark.parametrize(
    ("n_time", "freq", "shape"),
    [(1460, "D", (16, 32)), (4000, "D", (20, 20)), (1032, "MS", (20, 20)), (372, "MS", (11, 26))],
)
def test_a_small_grid_keeps_its_cells_apart(n_time, freq, shape):
    n_blocks, n_patches = partition_of(grid(n_time, shape, freq), 92_000).shape
    assert n_patches == np.prod(shape)
    assert 192 <= n_blocks <= 2.5 * 92_000 / n_patches


@pytest.mark.parametrize(("n_time", "freq"), [(1460, "D"), (1032, "MS")])
def test_a_larger_grid_keeps_to_the_budget_and_to_its_time_blocks(n_time, freq):
    n_blocks, n_patches = partition_of(grid(n_time, (40, 50), freq), 92_000).shape
    assert n_blocks >= 192
    assert 92_000 / 2 < n_blocks * n_patches <= 1.15 * 92_000
