"""Run one job: python -m xiveto.stages PLAN OUTPUT LOG."""

import sys

from xiveto.stages.handover import hand_over

if (status := hand_over(sys.argv[1:])) is None:
    from xiveto.stages.running import run_job

    status = run_job(*sys.argv[1:])
sys.exit(status)
