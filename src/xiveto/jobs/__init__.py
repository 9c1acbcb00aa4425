"""What each stage is asked to do: the plan builds these descriptions, and the stages read them."""

from xiveto.jobs import results, search, strain, studies, sweeps, tracks
from xiveto.jobs.base import Job

__all__ = ["Job", "results", "search", "strain", "studies", "sweeps", "tracks"]
