"""Watch the jobs of a batch system, so that a run never waits without a word.

Snakemake's executor plugins offer no hook for that. Some of their methods are replaced, which is why
`pyproject.toml` pins their minor versions.
"""

from collections.abc import Mapping

from xiveto.runner.queues import condor, slurm


def watch_queues(submit_commands: Mapping[str, str]) -> None:
    """Mend the plugins in this process. Each job for HTCondor gets the `submit_commands`."""
    slurm.mend()
    condor.mend(submit_commands)
