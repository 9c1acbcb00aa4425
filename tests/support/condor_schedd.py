"""Stands in for HTCondor's scheduler, in a Python that has this file as its sitecustomize.

The plugin, the submit descriptions, the job ClassAds and the event log are real. Each job's
command runs with nothing but its ad's environment, on a node whose home folder cannot be written.
"""

import json
import os
import shlex
import subprocess
import threading
import time
from pathlib import Path
from types import SimpleNamespace

import htcondor
import htcondor2

USAGE = "".join(
    f"\t\tUsr 0 00:00:00, Sys 0 00:00:00  -  {when} Usage\n"
    for when in ("Run Remote", "Run Local", "Total Remote", "Total Local")
)
ADS = Path("ads.jsonl")
writing = threading.Lock()


def log_event(ad, code, text):
    with writing, Path(ad["UserLog"]).open("a") as log:
        log.write(
            f"{code:03} ({ad['ClusterId']:03}.000.000) {time.strftime('%Y-%m-%d %H:%M:%S')} {text}...\n"
        )


def execute(ad):
    log_event(ad, 1, "Job executing on host: <127.0.0.1:0>\n")
    arguments = shlex.split(ad["Arguments"]) if ad.get("Arguments") else ad["Args"].split()
    environment = dict(item.split("=", 1) for item in shlex.split(ad["Environment"]))
    # The compiled code is shared only to save time.
    environment |= {"HOME": "/dev/null/home", "NUMBA_CACHE_DIR": os.environ["NUMBA_CACHE_DIR"]}
    with Path(ad["Out"]).open("w") as out, Path(ad["Err"]).open("w") as err:
        # The first submission is lost, as on a node that fails.
        status = (
            1
            if ad["ClusterId"] == 1
            else subprocess.call(
                [ad["Cmd"], *arguments], cwd=ad["Iwd"], env=environment, stdout=out, stderr=err
            )
        )
    log_event(ad, 5, f"Job terminated.\n\t(1) Normal termination (return value {status})\n{USAGE}")


class Schedd:
    submitted = 0

    def submit(self, description):
        Schedd.submitted += 1
        # Only the older bindings build ads offline, and refuse a bad expression.
        (real,) = htcondor.Submit(dict(description.items())).jobs(count=1, clusterid=Schedd.submitted)
        ad = json.loads(real.printJson())
        with ADS.open("a") as file:
            file.write(json.dumps(ad | {"text": str(real)}) + "\n")
        log_event(ad, 0, "Job submitted from host: <127.0.0.1:0>\n")
        threading.Thread(target=execute, args=(ad,)).start()
        return SimpleNamespace(cluster=lambda: ad["ClusterId"])


htcondor2.Schedd = Schedd
htcondor2.Submit.issue_credentials = lambda _: None
