"""Draw rules.svg: the rule graph of the demo, with training and long segments, and each rule's fan-out."""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).absolute().parent.parent


def main() -> None:
    """Ask Snakemake for the graph, and label each rule from its docstring."""
    with tempfile.TemporaryDirectory() as folder:
        demo = (ROOT / "config/config.yaml").read_text(encoding="utf-8")
        more = demo.replace("maps:", "maps:\n  long: {segment: [32], band: [100, 250]}").replace(
            "adi: {", "adi: {map: adi-1s, "
        )
        more = more.replace("end: 816069300", "end: 816085700")
        Path(folder, "all.yaml").write_text(more, "utf-8")
        command = [sys.executable, "-m", "xiveto", "run", "all.yaml", "--rulegraph"]
        graph = subprocess.check_output(command, cwd=folder, text=True)
    rules = (ROOT / "workflow/rules/work.smk").read_text(encoding="utf-8")
    for rule, fan_out in re.findall(r"use rule job as (\w+) with:\n.*a job for (each .*)\.", rules):
        lines = "<br/>".join(re.findall(r"\S.{0,26}(?=\s|$)", fan_out))
        graph = graph.replace(f'label = "{rule}"', f"label = <<b>{rule}</b><br/>{lines}>")
    graph = re.sub(r'color = "[^"]*"', 'color = "#0072B2"', graph)
    subprocess.run(["dot", "-Tsvg", "-o", ROOT / "docs/rules.svg"], input=graph, text=True, check=True)


if __name__ == "__main__":
    main()
