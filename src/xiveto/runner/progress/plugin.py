"""Snakemake's command, with a logger plugin that writes down what the progress display needs."""

import logging
import os
import signal
import sys
import threading
from typing import Any

from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent, logger_plugin_module_prefix
from snakemake_interface_logger_plugins.registry import LoggerPluginRegistry

from xiveto.io.folders import sign_lock
from xiveto.runner.progress.events import LIFELINE, Event


class LogHandler(LogHandlerBase):
    """Sees every record, whatever `--quiet` says, and leaves Snakemake's own log as it is."""

    writes_to_stream = writes_to_file = needs_rulegraph = False
    has_filter = has_formatter = True

    def __post_init__(self) -> None:
        """Start with no jobs."""
        self._started: dict[int, Event] = {}

    def emit(self, record: logging.LogRecord) -> None:
        """Write a record's event, if it has one."""
        if event := self._event(record):
            event.tell()

    def _event(self, record: Any) -> Event | None:
        kind, text = getattr(record, "event", None), record.getMessage().strip()
        if hasattr(record, "xiveto_queue"):
            return Event("queue", queue=record.xiveto_queue)
        if kind == LogEvent.JOB_INFO:
            digest = record.wildcards.get("digest", "")
            self._started[record.jobid] = Event("done", stage=record.rule_name, digest=digest)
        elif kind == LogEvent.JOB_FINISHED:
            return self._started.pop(record.job_id, None)
        elif kind == LogEvent.RUN_INFO:
            return Event("due", due=record.stats)
        elif kind == LogEvent.JOB_ERROR and record.rule_msg:
            # Only a batch system gives a reason here; a job's own is in its log.
            return Event("warning", text=f"{record.rule_name}: {record.rule_msg}")
        elif kind == LogEvent.ERROR or record.levelno == logging.WARNING:
            return Event("error" if kind else "warning", text=text)
        return Event("idle") if text.startswith("Nothing to be done") else None


def _stop_with_the_command() -> None:
    """Do as after Ctrl-C, which cancels the jobs, once the command is gone or its terminal is."""
    lifeline, lock = map(int, os.environ.pop(LIFELINE).split())
    sign_lock(lock)

    def wait() -> None:
        os.read(lifeline, 1)
        os.kill(os.getpid(), signal.SIGINT)

    # A hang-up ends the command, unless that is under nohup.
    signal.signal(signal.SIGHUP, lambda *_: None)
    threading.Thread(target=wait, daemon=True).start()


if __name__ == "__main__":
    _stop_with_the_command()
    from snakemake.cli import main

    # Snakemake looks for plugins only among top-level packages, and not in an editable install.
    LoggerPluginRegistry().register_plugin(f"{logger_plugin_module_prefix}xiveto", sys.modules[__name__])
    main(["--logger", "xiveto", *sys.argv[1:]])
