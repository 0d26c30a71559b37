"""The ``xhccd`` command."""

from xhccd._cli.run import main

__all__ = ["main"]
