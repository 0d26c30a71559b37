"""Run the command line as ``python -m xhccd``."""

import sys

from xhccd._cli import main

if __name__ == "__main__":
    sys.exit(main())
