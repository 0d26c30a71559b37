"""Links between cells: the flow that carries each field, and the stencil of each pair."""

from xhccd._probe.transport.find import Transport, check_radius, find_transport, transport_bricks

__all__ = ["Transport", "check_radius", "find_transport", "transport_bricks"]
