"""One progress display on a terminal, or a line now and then anywhere else."""

import datetime as dt
import os
import sys
import time
from pathlib import Path
from types import TracebackType
from typing import Self

from rich.console import Console, Group
from rich.live import Live
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TaskID, TextColumn

from xiveto.runner.progress.estimate import Estimate
from xiveto.runner.progress.events import Event, Follower, Queue

_FIRST_LINE, _LONGEST_PAUSE = 15.0, 600.0  # seconds; the pauses between lines grow with the run
_STAGES = {
    "fetch": "Download strain",
    "ftmap": "Make ft-maps",
    "whiten": "Whiten strain",
    "gate": "Gate glitches",
    "lines": "Find lines",
    "flag": "Flag glitches",
    "cluster": "Find clusters",
    "tracks": "Find tracks",
    "sweep": "Find long tracks",
    "glitches": "Find glitches",
    "examples": "Hide examples",
    "train": "Train the ranking",
    "rank": "Rank tracks",
    "gather": "Add up",
    "inject": "Inject signals",
    "false_glitch": "Count false flags",
    "tables": "Write tables",
    "report": "Draw the report",
}


def _clock(seconds: float) -> str:
    return str(dt.timedelta(seconds=round(seconds)))


class _Console(Console):
    def on_broken_pipe(self) -> None:
        """Let the run go on when its reader has had enough."""
        self.quiet = True
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stderr.fileno())


class Display:
    """Follows a run's `events` and its `log`. If `verbose`, it shows that log instead of bars."""

    def __init__(self, estimate: Estimate, events: Path, log: Path, *, verbose: bool, quiet: bool) -> None:
        self._estimate, self._events, self._log = estimate, Follower(events), Follower(log)
        self._verbose, self._quiet, self._console = verbose, quiet, _Console(stderr=True, highlight=False)
        columns = (
            TextColumn("{task.description}"),
            BarColumn(),
            MofNCompleteColumn(),
            TextColumn("{task.fields[note]}"),
        )
        self._is_live = sys.stderr.isatty() and self._console.is_interactive and not (verbose or quiet)
        self._bars, self._queue_row = Progress(*columns), Progress(TextColumn("{task.description}"))
        self._live = Live(
            Group(self._bars, self._queue_row),
            console=self._console,
            auto_refresh=False,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        self._tasks: dict[str, TaskID] = {}
        self._began, self._next_line, self._warned = time.monotonic(), _FIRST_LINE, set[str]()
        self._queue: Queue | None = None
        self.errors: list[str] = []
        self.unlogged: list[str] = []
        self.had_jobs = False

    def __enter__(self) -> Self:
        """Start the bars; the first row is for the whole run."""
        if self._is_live:
            self._tasks[""] = self._bars.add_task("Starting", total=None, note="")
            self._live.start(refresh=True)
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        """Take the last events, and leave the bars as they ended."""
        self.update()
        if self._is_live:
            self._bars.update(
                self._tasks[""], note=f"in {_clock(self._elapsed)}", visible=bool(self._estimate.totals)
            )
            if self._queue:
                self._queue_row.update(self._tasks["queue"], visible=False)
            self._live.stop()
        elif self._estimate.totals:
            self._say(f"Ran {self._count()} in {_clock(self._elapsed)}.")

    @property
    def _elapsed(self) -> float:
        return time.monotonic() - self._began

    def _say(self, line: str) -> None:
        if not (self._quiet or self._verbose):
            self._console.out(line)

    def _count(self) -> str:
        return f"{sum(self._estimate.done.values())} of {sum(self._estimate.totals.values())} jobs"

    def _left(self) -> str:
        seconds = self._estimate.seconds_left(self._elapsed)
        return "time left not known yet" if seconds is None else f"about {_clock(seconds)} left"

    def _show_queue(self, queue: Queue) -> None:
        """Give a batch system's counts a row. Elsewhere, the first and any new hold bring a line at once."""
        if self._is_live:
            if "queue" not in self._tasks:
                self._tasks["queue"] = self._queue_row.add_task("")
            self._queue_row.update(self._tasks["queue"], description=f"On the cluster: {queue}")
        elif self._queue is None or (queue.held and not self._queue.held):
            self._next_line = 0
        self._queue = queue

    def update(self) -> None:
        """Show what has happened since the last call."""
        if self._verbose:
            self._console.out(self._log.text(), end="")
        for event in self._events.events():
            self._take(event)
        totals, done = self._estimate.totals, self._estimate.done
        if self._is_live:
            for stage in totals:
                self._bars.update(self._tasks[stage], completed=done[stage])
            if totals:
                self._bars.update(self._tasks[""], completed=sum(done.values()), note=self._left())
            self._live.refresh()
        elif totals and self._elapsed >= self._next_line and sum(done.values()) < sum(totals.values()):
            stages = [
                f"{stage} {done[stage]}/{total}" for stage, total in totals.items() if done[stage] < total
            ]
            facts = [f"{self._count()} done", *([str(self._queue)] if self._queue else []), self._left()]
            self._say(f"{_clock(self._elapsed)}: {', '.join(facts)} ({', '.join(stages)})")
            self._next_line = self._elapsed + min(max(_FIRST_LINE, self._elapsed / 3), _LONGEST_PAUSE)

    def _take(self, event: Event) -> None:
        self.had_jobs |= event.kind in ("due", "idle")
        if event.kind == "due" and event.due.get("total"):
            self._start(event)
        elif event.kind == "done":
            self._estimate.finish(event.stage, event.digest, self._elapsed)
        elif event.kind in ("due", "idle"):
            self._say("Nothing to be done: the results are up to date.")
        elif event.kind == "queue":
            self._show_queue(event.queue)
        elif event.kind == "unlogged":
            self.unlogged.append(event.text)
        elif event.kind == "error":
            self.errors.append(event.text)
        elif event.text not in self._warned:
            self._warned.add(event.text)
            self._say(f"Warning: {' '.join(event.text.split())}")

    def _start(self, event: Event) -> None:
        self._estimate.start(event.due)
        totals = self._estimate.totals
        if not self._is_live:
            self._say(f"Running {sum(totals.values())} jobs, {self._left()}.")
            return
        self._bars.update(self._tasks[""], description="[bold]All jobs", total=sum(totals.values()))
        for stage, total in totals.items():
            self._tasks[stage] = self._bars.add_task(f"  {_STAGES.get(stage, stage)}", total=total, note="")
