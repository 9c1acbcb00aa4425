"""Follow a run that goes on in the background."""

import contextlib
import subprocess
import sys
import time
from pathlib import Path


def until(condition, seconds=300):
    """Return a condition's first true value. The limit only keeps a fault from hanging the tests."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return result


class Run:
    def __init__(self, process, said):
        self.process, self._said = process, said

    @property
    def said(self):
        return self._said.read_text("utf-8")

    def until(self, condition):
        def holds():
            ended, result = self.process.poll() is not None, condition()
            assert result or not ended, self.said
            return result

        return until(holds)

    def line_with(self, words):
        return self.until(lambda: next((line for line in self.said.splitlines() if words in line), None))

    def succeeds(self):
        assert self.process.wait(600) == 0, self.said


@contextlib.contextmanager
def started(*arguments, **options):
    """Yield `xiveto run search.yaml`, and stop it at the end if need be."""
    said, command = Path("said.txt").absolute(), [sys.executable, "-m", "xiveto", "run", "search.yaml"]
    with (
        said.open("wb") as file,
        subprocess.Popen([*command, *arguments], stdout=file, stderr=file, **options) as process,
    ):
        try:
            yield Run(process, said)
        finally:
            process.terminate()
            print(said.read_text("utf-8"))
