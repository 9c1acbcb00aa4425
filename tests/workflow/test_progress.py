"""What a run shows while it works, and the commands that tidy up round it."""

import os
import pty
import re
import subprocess
import sys
from pathlib import Path

import pytest
from support.running import run_counting, run_here, simulated, table_bytes, write_config, xiveto

from xiveto import cli
from xiveto.cli import commands
from xiveto.io.folders import claim_folder
from xiveto.runner.progress.estimate import Due, Estimate

CONFIG = simulated(100)


@pytest.mark.slow
def test_a_run_prints_a_few_lines_keeps_the_log_and_says_whose_report_it_replaces():
    done = xiveto("run", "--cores", "1", write_config(CONFIG))
    lines = done.stderr.splitlines()
    assert re.fullmatch(r"Running 9 jobs, about 0:00:\d\d left.", lines[0])
    assert lines[-1].startswith("Ran 9 of 9 jobs in ")
    assert len(lines) < 8
    assert Path("results/logs/snakemake.log").read_text().count("Finished jobid") == 10
    Path("other.yaml").write_text(Path("search.yaml").read_text() + "candidates: 5\n")
    assert (
        "would replace the tables and the report of search.yaml" in xiveto("run", "-n", "other.yaml").stderr
    )
    again = xiveto("run", "other.yaml", "--verbose").stderr
    assert "Note: this replaces the tables and the report of search.yaml" in again
    assert Path("results/logs/snakemake.log").read_text() in again
    assert xiveto("run", "other.yaml").stderr == "Nothing to be done: the results are up to date.\n"
    (line,) = xiveto("run", "other.yaml", "--no-such-option", check=False).stderr.splitlines()
    assert line.startswith("xiveto: error: Snakemake failed:")
    assert "--no-such-option" in line


def test_a_terminal_gets_a_bar_for_each_stage():
    ours, theirs = pty.openpty()
    command, shown = [sys.executable, "-m", "xiveto", "run", write_config(CONFIG), "--until", "flag"], b""
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "100"}
    with subprocess.Popen(command, stderr=theirs, env=environment) as run, os.fdopen(ours, "rb", 0) as screen:
        os.close(theirs)
        with pytest.raises(OSError, match="Input/output"):  # noqa: PT012 - so a terminal ends
            while part := screen.read(4096):
                shown += part
    text = re.sub(r"\x1b\[[\d;?]*\w", "", shown.decode())
    assert run.returncode == 0
    assert re.search(r"All jobs .* about 0:00:\d\d left", text)
    assert re.search(r"Make ft-maps .* 2/2", text)
    assert re.search(r"All jobs .* 4/4 in 0:", text)
    assert "Finished jobid" not in text


@pytest.mark.parametrize("slowness", [0.3, 1, 4])
def test_the_time_left_follows_the_real_pace(slowness):
    due = {str(n): Due("a" if n < 100 else "b", 2 if n < 100 else 20) for n in range(150)}
    estimate, whole, elapsed = Estimate(due, cores=2), slowness * (100 * 2.3 + 50 * 20.3) / 2, 0
    estimate.start({"b": 50, "a": 100, "all": 1, "total": 151})
    assert estimate.totals == {"a": 100, "b": 50}
    for digest, job in list(due.items())[:120]:
        elapsed += slowness * (job.seconds + 0.3) / 2
        estimate.finish(job.stage, digest, elapsed)
    assert estimate.seconds_left(elapsed) == pytest.approx(whole - elapsed, rel=0.12)
    assert Estimate(due, cores=None).seconds_left(5) is None


@pytest.mark.parametrize(
    "words",
    [
        ["-n", "c.yaml"],
        ["--cores", "2", "c.yaml", "-n"],
        ["--profile", "slurm", "c.yaml"],
        ["-d", "out", "c.yaml", "--report", "r.html"],
    ],
)
def test_options_may_stand_before_the_config(monkeypatch, words):
    calls = []
    monkeypatch.setattr(commands, "run", lambda *given: calls.append(given))
    cli.main(["run", *words])
    assert calls == [(Path("c.yaml"), [word for word in words if word != "c.yaml"])]


@pytest.mark.slow
def test_clean_keeps_the_work_of_a_run_that_was_cut_short(capsys):
    run_here(CONFIG)
    Path("other.yaml").write_text(Path("search.yaml").read_text().replace("250", "200"))
    xiveto("run", "other.yaml", "--until", "ftmap")
    assert cli.main(["clean"]) == 0
    assert "The report here is of another config" in capsys.readouterr().out
    assert "Nothing to be done" in xiveto("run", "other.yaml", "--until", "ftmap").stderr


def test_clean_deletes_only_the_work_that_the_config_no_longer_uses(capsys):
    def files():
        return {path for path in Path().rglob("*") if path.is_file() and ".snakemake" not in path.parts}

    run_here(simulated(100, maps={"m": {"band": [60, 90]}}))
    old = {path for path in files() if path.parts[:2] == ("results", "work") and path.parts[2] != "tables"}
    run_counting(CONFIG, ".")
    shard, tables = next(Path("results/work/ftmap").glob("*")), table_bytes(Path("results"))
    for own in (
        shard / "notes.txt",
        shard / "mine.h5",
        Path("results/work/mine.h5"),
        Path("results/mine.csv"),
    ):
        own.write_text("mine")
    before = files()
    assert cli.main(["clean", "-n"]) == 0
    assert "ftmap: 2 file(s)" in capsys.readouterr().out
    with claim_folder():
        assert cli.main(["clean"]) == 1
    Path("broken.yaml").write_text("detectors: [H1]")
    assert cli.main(["clean", "broken.yaml"]) == 1
    assert files() - {Path("broken.yaml")} == before
    assert cli.main(["clean"]) == 0
    assert before - files() == old
    assert run_counting(CONFIG, ".") == {}
    assert table_bytes(Path("results")) == tables
