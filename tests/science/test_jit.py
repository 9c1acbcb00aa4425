import os
import subprocess
import sys

from support.running import ROOT

SCRIPT = """
import numpy as np
from xiveto.science.paper import highpass
highpass.highpass(np.ones(9), 1024, 32)
print(sum(highpass._filter_both_ways.stats.cache_hits.values()))
"""


def cache_hits(**environment):
    inherited = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    return int(subprocess.check_output([sys.executable, "-c", SCRIPT], env=inherited | environment))


def test_each_kind_of_cpu_has_its_own_cache_outside_the_installation(tmp_path):
    home = {"XDG_CACHE_HOME": str(tmp_path)}
    assert [cache_hits(**home), cache_hits(**home, NUMBA_CPU_NAME="generic"), cache_hits(**home)] == [0, 0, 1]
    assert len(list((tmp_path / "xiveto/numba").iterdir())) == 2
    assert not list((ROOT / "src").rglob("*.nbi"))


def test_a_home_that_cannot_be_written_falls_back_to_the_working_folder(tmp_path):
    (tmp_path / "home").touch()
    assert [cache_hits(XDG_CACHE_HOME=str(tmp_path / "home")) for _ in range(2)] == [0, 1]
    assert list(tmp_path.glob(".snakemake/numba/*/*/*/*.nbi"))


def test_jobs_that_compile_at_once_never_file_code_under_other_types(tmp_path):
    """The second job read the index before the first wrote it, and the first writes its index last."""
    (tmp_path / "twice.py").write_text(
        "from xiveto.science.support.jit import kernel\n@kernel\ndef twice(x):\n    return 2 * x\n"
    )

    def call(argument):
        script = f"from twice import twice; print(twice({argument}), sum(twice.stats.cache_hits.values()))"
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return subprocess.check_output([sys.executable, "-c", script], env=environment, text=True).split()

    assert call("1.25") == ["2.5", "0"]
    (index,) = tmp_path.glob("cache/**/*.nbi")
    first = index.read_bytes()
    index.unlink()
    assert call("3") == ["6", "0"]
    index.write_bytes(first)
    assert call("1.25") == ["2.5", "1"]
