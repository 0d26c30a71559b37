"""Which responses are curved, and which links a variable's own state switches."""

from xhccd._probe.shapes.cases import candidate_brick
from xhccd._probe.shapes.evidence import Bar
from xhccd._probe.shapes.forms import Shape
from xhccd._probe.shapes.inquiry import Found
from xhccd._probe.shapes.response import as_correlation, response
from xhccd._probe.shapes.selection import MATTERS, Demands, Shapes, find_shapes

__all__ = [
    "MATTERS",
    "Bar",
    "Demands",
    "Found",
    "Shape",
    "Shapes",
    "as_correlation",
    "candidate_brick",
    "find_shapes",
    "response",
]
