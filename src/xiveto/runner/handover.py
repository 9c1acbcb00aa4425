"""Have the run's warm process do a job. Every job starts here, so this imports next to nothing."""

import json
import os
import signal
import socket

ADDRESS = "XIVETO_WARM"  # the variable that holds the path of its socket


def hand_over(arguments: list[str]) -> int | None:
    """Return the job's exit status, or None if no warm process took it.

    The request is a line of JSON, after this process's streams and a pipe whose closing ends the job.
    The answer is an empty line when the job starts, and then a line with its status.
    """
    if not (address := os.environ.get(ADDRESS)):
        return None
    request = json.dumps([arguments, os.getcwd(), dict(os.environ)])  # noqa: PTH109
    lifeline, _held_until_exit = os.pipe()
    with socket.socket(socket.AF_UNIX) as warm, warm.makefile("rb") as answers:
        try:
            warm.connect(address)
            socket.send_fds(warm, [b"\n"], [0, 1, 2, lifeline])
            warm.sendall(f"{request}\n".encode())
            if not answers.readline():
                return None
        except OSError:
            return None
        return int(answers.readline() or 128 + signal.SIGKILL)
