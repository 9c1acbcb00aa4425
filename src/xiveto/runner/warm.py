"""One process that loads what the jobs of a local run share, and forks a child for each.

Imports and compiled code take a job a second to load, and many jobs then work for less than that.
"""

import contextlib
import fcntl
import gc
import importlib
import json
import os
import pickle
import re
import select
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import traceback
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple, NoReturn

from xiveto.plan.index import Index
from xiveto.runner.handover import ADDRESS
from xiveto.runner.running import ONE_THREAD, load, run_job

# A job that differs from the warm process in one of these variables starts by itself.
_READ_AT_START = re.compile("|".join([*ONE_THREAD, "(PYTHON|LD_|NUMBA_).*", "XDG_CACHE_HOME"]))
_PATIENCE = 5  # seconds, for a request to arrive and for the process to end


@contextlib.contextmanager
def warm_process(environment: Mapping[str, str]) -> Iterator[dict[str, str]]:
    """Yield the variables that lead jobs to a warm process; none, where there cannot be one."""
    with contextlib.ExitStack() as undo:
        variables = {}
        # Elsewhere, system libraries do not survive a fork.
        if sys.platform == "linux":
            # Such as a temporary folder whose path is too long for a socket.
            with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX) as listener:
                folder = undo.enter_context(tempfile.TemporaryDirectory(prefix="xiveto-"))
                listener.bind(address := f"{folder}/socket")
                listener.listen(socket.SOMAXCONN)
                process = subprocess.Popen(  # noqa: S603
                    [sys.executable, "-P", "-m", __name__, str(listener.fileno())],
                    stdin=subprocess.PIPE,
                    env={**environment, **ONE_THREAD},
                    pass_fds=[listener.fileno()],
                )
                undo.callback(_stop, process)
                variables[ADDRESS] = address
        yield variables


def _stop(process: "subprocess.Popen[bytes]") -> None:
    """Close its input and wait, which adds the jobs' CPU time to this process's."""
    try:
        process.communicate(timeout=_PATIENCE)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()


class _Request(NamedTuple):
    """What `hand_over` sends."""

    arguments: list[str]
    folder: str
    environment: dict[str, str]
    descriptors: list[int]

    @property
    def stage(self) -> str:
        return Path(self.arguments[1]).parts[-3]


class _Server:
    def __init__(self, listener: socket.socket) -> None:
        self._listener, self._folder = listener, Path(listener.getsockname()).parent
        self._clients: dict[int, socket.socket] = {}  # by the process that does their job
        self._stages: set[str] = set()

    def serve(self) -> None:
        """Take jobs until standard input closes, as it does however the run ends."""
        while sys.stdin not in (ready := select.select([sys.stdin, self._listener], [], [], 0.2)[0]):
            if ready:
                self._take(self._listener.accept()[0])
            self._reap(os.WNOHANG)
        self._listener.close()
        shutil.rmtree(self._folder, ignore_errors=True)
        # Only a killed run leaves any.
        for child in self._clients:
            os.kill(child, signal.SIGKILL)
        self._reap(0)

    def _reap(self, options: int) -> None:
        """Collect ended jobs, and speak for those that were killed."""
        while self._clients and (ended := os.waitpid(-1, options))[0]:
            with self._clients.pop(ended[0]) as client, contextlib.suppress(OSError):
                status = os.waitstatus_to_exitcode(ended[1])
                client.sendall(b"%d\n" % (status if status >= 0 else 128 - status))

    def _take(self, client: socket.socket) -> None:
        """Start a job. After any fault the client is hung up on, and meets or avoids it by itself."""
        with contextlib.suppress(Exception), contextlib.ExitStack() as undo, client:
            client.settimeout(_PATIENCE)
            descriptors = socket.recv_fds(client, 1, 4)[1]
            for descriptor in descriptors:
                undo.callback(os.close, descriptor)
            with client.makefile("rb") as lines:
                request = _Request._make([*json.loads(lines.readline()), descriptors])
            if _read_at_start(request.environment) != _read_at_start(os.environ):
                return
            self._prepare(request)
            # A child would inherit the locks of any thread that a library has started.
            if len(list(Path("/proc/self/task").iterdir())) == 1:
                if not (child := os.fork()):
                    self._work(request, client)
                self._clients[child] = client.dup()

    def _prepare(self, request: _Request) -> None:
        """Load a job's stage, and whatever the last job of that stage had to load for itself."""
        if request.stage not in self._stages:
            self._stages.add(request.stage)
            with contextlib.closing(Index(request.arguments[0])) as index:
                load(index, request.arguments[1])
        from xiveto.science.support import jit

        if (note := self._folder / request.stage).exists():
            modules, kernels = pickle.loads(note.read_bytes())  # noqa: S301 - the folder is private
            note.unlink()
            for name in modules:
                # Some modules are made by others, and cannot be imported by name.
                with contextlib.suppress(ImportError):
                    importlib.import_module(name)
            jit.load(kernels)
            gc.freeze()

    def _work(self, request: _Request, client: socket.socket) -> NoReturn:
        """Do a job in the child, as if the client did."""
        from xiveto.science.support import jit

        status = 1
        try:
            for inherited in (self._listener, *self._clients.values()):
                inherited.close()
            _stand_in(request)
            client.sendall(b"\n")
            modules, kernels = set(sys.modules), jit.loaded()
            status = run_job(*request.arguments)
            with contextlib.suppress(OSError):
                loaded = [name for name in sys.modules if name not in modules], jit.loaded() - kernels
                (draft := self._folder / str(os.getpid())).write_bytes(pickle.dumps(loaded))
                draft.replace(self._folder / request.stage)
            sys.stdout.flush()
            client.sendall(b"%d\n" % status)
        except Exception:  # noqa: BLE001 - nothing may return to the parent's loop
            traceback.print_exc()
        finally:
            os._exit(status)


def _read_at_start(environment: Mapping[str, str]) -> dict[str, str]:
    return {name: value for name, value in environment.items() if _READ_AT_START.fullmatch(name)}


def _stand_in(request: _Request) -> None:
    """Take over the client's streams, folder and environment, and end when it does."""
    *streams, lifeline = request.descriptors
    # The kernel sends SIGIO when the pipe closes, which ends a job even inside compiled code.
    signal.signal(signal.SIGIO, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGIO])
    fcntl.fcntl(lifeline, fcntl.F_SETOWN, os.getpid())
    fcntl.fcntl(lifeline, fcntl.F_SETFL, os.O_ASYNC)
    if select.select([lifeline], [], [], 0)[0]:
        signal.raise_signal(signal.SIGIO)
    for number, stream in enumerate(streams):
        os.dup2(stream, number)
    os.chdir(request.folder)
    os.environ.clear()
    os.environ.update(request.environment)
    tempfile.tempdir = None


if __name__ == "__main__":
    # Ctrl-C ends the clients, and their jobs with them.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    _Server(socket.socket(fileno=int(sys.argv[1]))).serve()
