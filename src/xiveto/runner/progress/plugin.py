"""Snakemake's command, with a logger plugin that writes down what the progress display needs."""

import contextlib
import logging
import os
import sys
from pathlib import Path
from typing import Any

from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent, logger_plugin_module_prefix
from snakemake_interface_logger_plugins.registry import LoggerPluginRegistry

from xiveto.runner.progress.events import VARIABLE, Event


class LogHandler(LogHandlerBase):
    """Sees every record, whatever `--quiet` says, and leaves Snakemake's own log as it is."""

    writes_to_stream = writes_to_file = needs_rulegraph = False
    has_filter = has_formatter = True

    def __post_init__(self) -> None:
        """Start with no jobs."""
        self._path, self._started = Path(os.environ[VARIABLE]), dict[int, Event]()

    def emit(self, record: logging.LogRecord) -> None:
        """Write a record's event, if it has one. A full disk is for the jobs to report."""
        if event := self._event(record):
            with contextlib.suppress(OSError), self._path.open("a", encoding="utf-8") as file:
                file.write(event.line())

    def _event(self, record: Any) -> Event | None:
        kind, text = getattr(record, "event", None), record.getMessage().strip()
        if kind == LogEvent.JOB_INFO:
            digest = record.wildcards.get("digest", "")
            self._started[record.jobid] = Event("done", stage=record.rule_name, digest=digest)
        elif kind == LogEvent.JOB_FINISHED:
            return self._started.pop(record.job_id, None)
        elif kind == LogEvent.RUN_INFO:
            return Event("due", due=record.stats)
        elif kind == LogEvent.JOB_ERROR:
            # Only a batch system gives a reason here; a job's own is in its log.
            return (
                Event("warning", text=f"{record.rule_name}: {record.rule_msg}") if record.rule_msg else None
            )
        elif kind == LogEvent.ERROR or record.levelno == logging.WARNING:
            return Event("error" if kind else "warning", text=text)
        return Event("idle") if text.startswith("Nothing to be done") else None


if __name__ == "__main__":
    from snakemake.cli import main

    # Snakemake looks for plugins only among top-level packages, and not in an editable install.
    LoggerPluginRegistry().register_plugin(f"{logger_plugin_module_prefix}xiveto", sys.modules[__name__])
    main(["--logger", "xiveto", *sys.argv[1:]])
