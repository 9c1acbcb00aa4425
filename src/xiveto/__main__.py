"""Let `python -m xiveto` stand for the command."""

import os
import sys

# Python put the current folder first, where a user's signal.py would stand in for the library's.
if not sys.flags.safe_path and sys.path[0] == os.getcwd():  # noqa: PTH109
    del sys.path[0]

from xiveto.cli import main

sys.exit(main())
