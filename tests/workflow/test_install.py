import ast
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from support.making import DETECTORS, noise_strain, write_gwosc
from support.running import ROOT, on_files, run_here, table, table_bytes, write_config, xiveto

from xiveto.results.recipe import Recipe

pytestmark = pytest.mark.install
IMPORT_ALL = "import importlib, sys; [importlib.import_module(name) for name in sys.argv[1:]]"


def imported_by_the_source():
    """Return every module that it names, also within functions."""
    nodes = [node for path in ROOT.glob("src/**/*.py") for node in ast.walk(ast.parse(path.read_bytes()))]
    plain = {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names}
    return sorted(plain | {node.module for node in nodes if isinstance(node, ast.ImportFrom)})


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, check=False, **options)
    assert done.returncode == 0, done.stderr[-6000:]
    return done.stdout


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_init_and_run_outside_the_checkout(tmp_path, origin):
    uv, python = [sys.executable, "-m", "uv"], tmp_path / "env/bin/python"
    run(*uv, "venv", "--python", sys.executable, tmp_path / "env")
    if origin == "wheel":
        run(
            sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", tmp_path, cwd=ROOT
        )
    package = next(tmp_path.glob("*.whl")) if origin == "wheel" else f"git+{ROOT.as_uri()}"
    # The lock only pins versions here; what gets installed is what the package itself asks for.
    lock = (ROOT / "envs/requirements.txt").read_text().splitlines()
    (tmp_path / "pins.txt").write_text("\n".join(line.rstrip("\\") for line in lock if line[0].isalpha()))
    run(*uv, "pip", "install", "--python", python, "--compile-bytecode", "--constraint", "pins.txt", package)
    assert run(python, "-c", "import xiveto; print(xiveto.__file__)").startswith(str(tmp_path))
    command = python.with_name("xiveto")
    bare = {"PATH": os.defpath, "XDG_CACHE_HOME": str(tmp_path / "cache")}
    run(command, "init", "search", env=bare)
    assert "SNR needed" in run(command, "run", "config.yaml", cwd="search", env=bare)
    assert table(tmp_path / "search/results", "comparison", flag="xi").gain[0] > 2
    assert list(tmp_path.glob("env/lib/*/site-packages/xiveto/_workflow/profiles/slurm/config.yaml"))
    assert not list(tmp_path.glob("env/lib/*/site-packages/xiveto/**/*.nbi"))


def test_the_lowest_versions_that_it_asks_for_run_a_search_and_import_every_module(tmp_path):
    uv, python = [sys.executable, "-m", "uv"], tmp_path / "env/bin/python"
    run(*uv, "venv", "--python", sys.executable, tmp_path / "env")
    lowest = "--resolution", "lowest-direct", "--requirements", ROOT / "pyproject.toml", "--extra", "htcondor"
    run(*uv, "pip", "install", "--python", python, *lowest)
    bare = {"PATH": os.defpath, "XDG_CACHE_HOME": str(tmp_path / "cache"), "PYTHONPATH": str(ROOT / "src")}
    run(python, "-c", IMPORT_ALL, *imported_by_the_source(), env=bare)
    files = {name: write_gwosc(tmp_path, name, noise_strain(name, 120)) for name in DETECTORS}
    run(python, "-m", "xiveto", "run", write_config(on_files(files)), env=bare)
    here = table(run_here(on_files(files), "here"), "background")
    pd.testing.assert_frame_equal(table(tmp_path / "results", "background"), here, rtol=1e-4)


def test_a_run_on_real_strain_is_remade_byte_for_byte_in_a_fresh_environment(data, tmp_path):
    shutil.copytree(data / "strain/pairs", "owner/strain")
    files = {name: f"strain/{name[0]}-*" for name in DETECTORS}
    xiveto("run", write_config(on_files(files, lags={"count": 20}), "owner"), "-d", "owner")
    shutil.copytree("owner/results", "given", ignore=shutil.ignore_patterns("work"))
    Path("owner").rename("unreachable")
    uv, python = [sys.executable, "-m", "uv"], tmp_path / "env/bin/python"
    run(*uv, "venv", "--python", sys.executable, tmp_path / "env")
    install = *uv, "pip", "install", "--python", python, "--no-deps"
    run(*install, "--require-hashes", "--requirements", "given/recipe/requirements.txt")
    run(*install, ROOT)
    bare = {"PATH": os.defpath, "XDG_CACHE_HOME": str(tmp_path / "cache")}
    said = run(python.with_name("xiveto"), "remake", "given", "--data", data / "strain/pairs", env=bare)
    assert said.endswith("byte for byte.\n")
    assert table_bytes(Path("remade/results")) == table_bytes(Path("given"))
    assert Recipe.read(Path("remade/results")).xiveto == Recipe.read(Path("given")).xiveto
