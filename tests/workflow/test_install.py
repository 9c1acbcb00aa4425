import os
import subprocess
import sys

import pytest
from support.running import ROOT, table

pytestmark = pytest.mark.install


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
