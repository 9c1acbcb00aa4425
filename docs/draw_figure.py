"""Draw figure.png: the demo's faint signal, with the panels of `xiveto show`."""

import subprocess
import sys
import tempfile
from pathlib import Path

from xiveto.results.archive import Archive
from xiveto.results.figures.figure import panels, use_style
from xiveto.results.follow_up.panels import build_up, cross_power, own_power
from xiveto.results.follow_up.scenes import scene_of
from xiveto.results.follow_up.subjects import of_candidate
from xiveto.results.reading import Results

ROOT = Path(__file__).absolute().parent.parent


def main() -> None:
    """Run the demo, in a folder that is named or else in a temporary one."""
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(*sys.argv[1:2] or [temporary])
        subprocess.run(
            [sys.executable, "-m", "xiveto", "run", ROOT / "config/config.yaml", "-d", folder], check=True
        )
        results = Results(folder / "results")
        rows, start = (
            results.ranked_candidates({"clustering": "tracks"}),
            results.config.injections["faint"].time,
        )
        row = rows[(rows.start - start).abs() < 60].iloc[0]
        scene = scene_of(of_candidate(results, Archive.read(results.folder, results.config), row, 1))
    use_style()
    figure, axes = panels(3, columns=3, height=2.9)
    figure.set_figwidth(12)
    own_power(axes[0], scene, 0)
    cross_power(axes[1], scene)
    build_up(axes[2], scene)
    figure.suptitle("Simulated data", x=0.995, ha="right", fontsize=8, color="#666666")
    figure.savefig(ROOT / "docs/figure.png", dpi=90)


if __name__ == "__main__":
    main()
