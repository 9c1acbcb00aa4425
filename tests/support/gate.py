"""As the sitecustomize of a cluster's jobs: keeps each at its start while the run's folder has a `gate`."""

import sys
import time
from pathlib import Path

if "xiveto.stages" in sys.orig_argv:
    while Path("gate").exists():
        Path("waiting").touch()
        time.sleep(0.1)
