"""Where a result's cells lie on the globe."""

from xhccd._coords.places import UNITS, central_longitude, east_of, geographic

__all__ = ["UNITS", "central_longitude", "east_of", "geographic"]
