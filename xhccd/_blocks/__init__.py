"""Turn a pattern into the finest blocks, of which every other block is a sum."""

from xhccd._blocks.choice import choose_pattern, make_layout
from xhccd._blocks.partition import BlockLabelling, Partition, make_partition
from xhccd._blocks.resolution import fit_partition

__all__ = [
    "BlockLabelling",
    "Partition",
    "choose_pattern",
    "fit_partition",
    "make_layout",
    "make_partition",
]
