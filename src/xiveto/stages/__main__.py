"""Run one job: python -m xiveto.stages PLAN OUTPUT LOG."""

import sys

from xiveto.runner.handover import hand_over

if (status := hand_over(sys.argv[1:])) is None:
    from xiveto.runner.running import run_job

    status = run_job(*sys.argv[1:])
sys.exit(status)
