"""The pinned environment, under Snakemake's --sdm conda."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
import yaml
from support.running import ROOT, run_here, simulated, snakemake, table_bytes, write_config, xiveto

STUDY = {"waveform": "adi-b", "distances": [10, 40], "directions": 3, "realisations": 2}
CONFIG = simulated(300, data={"glitches": {"rate": 0.05}}, safety={"s": STUDY})
# The Python of each job leaves its place in a file.
TELL = "import sys; 'xiveto.stages' in sys.orig_argv and print(sys.prefix, file=open('pythons.txt', 'a'))"


def test_its_file_stands_alone_and_follows_the_lock(tmp_path):
    def written(folder):
        return subprocess.check_output([sys.executable, folder / "write_environment.py"], text=True)

    text = (ROOT / "envs/environment.yaml").read_text()
    assert text == written(ROOT / "envs"), "run make lock"
    environment = yaml.safe_load(text)
    assert environment["channels"] == ["conda-forge"]
    assert all("==" in pin and pin[0] != "-" for pin in environment["dependencies"][-1]["pip"])
    lock = shutil.copytree(ROOT / "envs", tmp_path / "envs") / "requirements.txt"
    lock.write_text(lock.read_text().replace("\nscipy==", "\nscipy==0."))
    assert "- scipy==0." in written(tmp_path / "envs")


@pytest.mark.conda
def test_a_search_in_it_gives_the_tables_of_a_plain_run(tmp_path):
    if not (conda := shutil.which("conda")):
        assert shutil.which("micromamba"), "needs conda, or micromamba to get one with"
        get = ["micromamba", "create", "--yes", "--quiet", "--override-channels", "--channel", "conda-forge"]
        subprocess.run([*get, "--prefix", tmp_path / "conda", "conda"], check=True)
        conda = tmp_path / "conda/bin/conda"
    variables = {"CONDA_CHANNELS": "conda-forge", "PATH": f"{Path(conda).parent}:{os.environ['PATH']}"}
    options = {"env": os.environ | variables}
    config = write_config(CONFIG)
    dockerfile = snakemake("--containerize", "--configfile", config, check=True, **options).stdout
    assert f"numpy=={np.__version__}" in dockerfile
    snakemake("--sdm", "conda", "--conda-create-envs-only", "--configfile", config, check=True, **options)
    (packages,) = tmp_path.glob(".snakemake/conda/*/lib/python3.11/site-packages")
    (packages / "sitecustomize.py").write_text(TELL)
    xiveto("run", config, "--sdm", "conda", **options)
    assert Path("pythons.txt").read_text().splitlines() == [str(packages.parents[2])] * 11
    plain = run_here(CONFIG, "plain")
    assert table_bytes(tmp_path / "results") == table_bytes(plain)
    made = []
    for results in (tmp_path / "results", plain):
        with h5py.File(next(results.glob("work/ftmap/*/*.h5"))) as file:
            made.append(json.loads(file.attrs["packages"]) | {"python": None})
    assert made[0] == made[1]
