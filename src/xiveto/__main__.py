"""Let `python -m xiveto` stand for the command."""

import sys

from xiveto.cli import main

sys.exit(main())
