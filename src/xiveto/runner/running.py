"""Run one job of a stored plan, and keep its log."""

import gc
import os
import resource
import sys
import time
import traceback
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from xiveto.errors import InputError
from xiveto.io.atomic import sweep
from xiveto.plan.index import Index, digest_in
from xiveto.runner.progress.events import Event

if TYPE_CHECKING:
    from xiveto.jobs.base import Job

FAILED = "xiveto: error: "
RUNNING = "started; if the job has ended, it was killed, perhaps at a limit on memory or time"
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def _work_and_checksum(job: "Job", work: Callable[[], None]) -> None:
    """Do a job, and note the checksums of any strain files while they are still in memory."""
    from xiveto.io.checksums import Checksums
    from xiveto.jobs.strain import StrainJob

    work()
    if isinstance(job, StrainJob) and job.origin.files:
        checksums = Checksums(Path("results"))
        for file in job.origin.files:
            checksums.of(file)


def load(index: Index, output: str) -> Callable[[], None]:
    """Return the work that makes a result."""
    # Imports make many objects and no garbage; collecting among them slows the start.
    gc.disable()
    try:
        job = index.job(output)
        return partial(_work_and_checksum, job, job.work())
    finally:
        gc.freeze()
        gc.enable()


def _enter(plans: str, output: str) -> tuple[str, str]:
    """Go to the folder of a job's search, and return its plan and its result there.

    A workflow that has xiveto as several modules gives a plan a line, and each module's paths a prefix.
    """
    prefix, work, rest = output.rpartition("results/work/")
    os.chdir(prefix or ".")
    listed = plans.split("\n") if "\n" not in os.getcwd() else [plans]  # noqa: PTH109
    return next((plan for plan in listed if Path.cwd() in Path(plan).parents[3:4]), listed[0]), work + rest


def run_job(plans: str, output: str, log: str) -> int:
    """Run the job whose result is `output`; on failure, the log's last line names the cause."""
    # Set before NumPy loads: a job has one core unless the user says otherwise.
    os.environ.update(ONE_THREAD | dict(os.environ))
    began, heading = time.monotonic(), ""
    if not output.startswith("results/work/"):
        log = str(Path(log).absolute())
    try:
        plan, output = _enter(plans, output)
        index = Index(plan)
        entry = index.entry(digest_in(output))
        heading = f"{entry.stage}: {entry.covers}\n"
        _write(log, f"{heading}{RUNNING}\n")
        work = load(index, output)
        sweep(Path(output))
        work()
    except InputError as error:
        return _fail(log, str(error), heading)
    except OSError as error:
        return _fail(
            log, f"{error.filename or output}: {error.strerror or error}; mend that and run again", heading
        )
    except MemoryError:
        return _fail(log, "out of memory; lower batch.chunk", heading)
    except Exception as error:  # noqa: BLE001 - a bug: the log gets the traceback
        return _fail(log, f"{type(error).__name__}: {error}", heading + traceback.format_exc())
    usage = resource.getrusage(resource.RUSAGE_SELF)
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    seconds, cpu = time.monotonic() - began, usage.ru_utime + usage.ru_stime
    _write(log, f"{heading}done in {seconds:.2f} s, {cpu:.2f} s of CPU, {megabytes:.0f} MB\n")
    return 0


def _fail(log: str, cause: str, details: str) -> int:
    if not _write(log, f"{details}{FAILED}{cause}\n"):
        Event("unlogged", text=cause).tell()
    print(f"{FAILED}{cause} (log: {log})", file=sys.stderr)
    return 1


def _write(log: str, text: str) -> bool:
    try:
        Path(log).write_text(text, encoding="utf-8")
    except OSError as error:
        print(f"xiveto: cannot write {log}: {error.strerror}", file=sys.stderr)
        return False
    return True
