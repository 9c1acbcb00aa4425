"""Users' names in limits.tex."""

import shutil
import subprocess
from pathlib import Path

import pytest
from support.making import START
from support.running import run_here, triggered

from xiveto.results.latex import as_latex

needs_pdflatex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")


def assert_compiles(body):
    Path("paper.tex").write_text(
        f"\\documentclass{{article}}\\begin{{document}}\n{body}\n\\end{{document}}", "utf-8"
    )
    done = subprocess.run(
        ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "paper.tex"],
        capture_output=True,
        check=False,
    )
    assert done.returncode == 0, done.stdout[-600:]


@pytest.mark.parametrize(
    ("name", "latex"),
    [
        ("τ=10 a_b&c%", r"$\tau$=10 a\_b\&c\%"),
        ("J0835−4510", "J0835$-$4510"),
        ("Ωé²", r"$\Omega$\'{e}\textsuperscript{2}"),
        ("星", "{[}U+661F]"),
    ],
)
def test_a_name_in_plain_latex(name, latex):
    assert as_latex(name) == latex


@needs_pdflatex
def test_every_character_compiles():
    letters = filter(str.isprintable, map(chr, range(0x3400)))
    assert_compiles("\n\n".join(map(as_latex, letters)))


@needs_pdflatex
def test_a_runs_limits_compile():
    study = {"waveform": {"model": "sine-gaussian", "tau": 0.3}, "directions": 12}
    config = triggered(
        {"PSR J0835−4510": {"time": START, "ra": 120, "dec": 35}}, safety={"τ=10 a_b&c%": study}
    )
    latex = (run_here(config, report=True) / "limits.tex").read_text(encoding="utf-8")
    assert r"PSR J0835$-$4510 & $\tau$=10" in latex
    assert_compiles(latex)
