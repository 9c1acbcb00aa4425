"""As a sitecustomize, stands in for HTCondor's scheduler: it writes down a job, and takes none.

A pool of one node cannot show which other nodes a job would match, and has no issuer of tokens.
"""

import json
from pathlib import Path

import htcondor
import htcondor2


class Schedd:
    def submit(self, description):
        commands = dict(description.items())
        # Only the older bindings build ads offline.
        (ad,) = htcondor.Submit(commands).jobs(count=1, clusterid=1)
        Path("submitted.json").write_text(json.dumps({"ad": str(ad), "commands": commands}))
        raise RuntimeError("the stand-in takes none")

    def act(self, *_):
        pass


htcondor2.Schedd = Schedd
htcondor2.Submit.issue_credentials = lambda _: None
