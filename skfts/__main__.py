"""Run the command as ``python -m skfts``."""

import sys

from .cli import main

if __name__ == "__main__":
    sys.exit(main())
