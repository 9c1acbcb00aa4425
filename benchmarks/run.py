"""The figures of docs/performance.md, measured side by side, in about an hour and a half.

`day` takes an hour more, and runs only if it is named.
"""

import argparse
import functools
import os
import re
import statistics
import tempfile
from collections.abc import Iterator
from pathlib import Path

import kernels
import spectra
from against_release import ranking_share, rough_lag, trigger, wide_lag, wide_trigger
from injections import injections
from overheads import estimates, planning, short_stretches
from pointings import pointings
from tracks_costs import day, tracks_estimates, tracks_growth, tracks_lag
from workflow_runs import CHUNK, run, search

PIXELS_A_SECOND = 300
YEAR = 382.95 * 86400  # of H1-L1 coincidence in S5
kernel_costs = functools.cache(kernels.measure)


def lag(_: Path) -> Iterator[str]:
    """SNR, flag and clustering for one more lag."""
    ns = kernel_costs()
    yield ", ".join(f"{name} {value:.2f} ns/pixel" for name, value in ns.items())
    yield f"{ns['numpy'] / ns['density']:.0f}x NumPy; {ns['density'] / ns['floor']:.1f}x the floor"
    yield f"a year of shifts: {ns['density'] * 1e-9 * 365.25 * 86400 * PIXELS_A_SECOND:.0f} s"
    yield f"a 12 s map: density {ns['density'] * 3.6:.1f} us, seedless {ns['seedless'] * 3.6:.0f} us"


def workflow(scratch: Path) -> Iterator[str]:
    """CPU time for each added lag through the workflow, and a job's start-up."""
    small = [run(search(120, 2), scratch) for _ in range(2)][-1]  # the first may compile
    yield "the CPU time of a nearly empty job: " + ", ".join(
        f"{rule} {statistics.median(seconds for seconds, _ in small.jobs[rule]):.2f} s"
        for rule in sorted(small.jobs)
    )
    few, many = (run(search(8192, lags), scratch) for lags in (10, 1010))
    ns = 1e9 * (many.cpu - few.cpu) / (1000 * 8192 * PIXELS_A_SECOND)
    yield (
        f"{ns:.2f} ns/pixel, with the lag's Gaussian twin; {kernel_costs()['numpy'] / ns:.0f}x NumPy "
        "for one noise"
    )


def fourier(scratch: Path) -> Iterator[str]:
    """Spectra, P and P′ against pygwb."""
    for segment in (1, 4):
        ours, first, theirs, power, near = spectra.measure(segment, scratch)
        yield (
            f"{segment} s pixels: {ours:.3f} s against {theirs:.2f} s, {theirs / ours:.0f}x "
            f"({first / ours:.0f}x its P alone); "
            f"P differs by {power:.1e} and P' by {near:.1e}"
        )


def safety(scratch: Path) -> Iterator[str]:
    """Time the paper's safety study, 312 × 20 at ten distances, on two cores."""
    study = {"waveform": "adi", "distances": [2, 5, 10, 15, 20, 28, 38, 50, 65, 85]}
    yield f"{run(search(120, 2, safety={'adi': study}), scratch, '--cores', '2').wall:.0f} s"


def cores(scratch: Path) -> Iterator[str]:
    """Two cores against one, on four chunks with 2000 lags."""
    one, two = (run(search(4 * CHUNK, 2000), scratch, "--cores", count) for count in "12")
    yield f"{one.wall:.0f} s against {two.wall:.0f} s, {one.wall / two.wall:.2f}x"


def growth(scratch: Path) -> Iterator[str]:
    """Ten times the data, and ten times the lags, from one full chunk with 200 lags."""
    base = run(search(CHUNK, 200), scratch)
    runs = {
        "base": base,
        "10x data": run(search(10 * CHUNK, 200), scratch),
        "10x lags": run(search(CHUNK, 2000), scratch),
    }
    for name, usage in runs.items():
        peaks = ", ".join(f"{rule} {usage.peak(rule):.0f}" for rule in sorted(usage.jobs))
        yield f"{name}: {usage.cpu:.0f} s of CPU, {usage.cpu / base.cpu:.1f}x; peak MB: {peaks}"
    searching = [runs[name].seconds("flag", "cluster") for name in ("base", "10x lags")]
    a_direction = searching[0] + (searching[1] - searching[0]) * (1000 - 200) / 1800
    hours = YEAR / CHUNK / 3600 * (base.seconds("ftmap") + 4 * a_direction)
    disk = YEAR / (10 * CHUNK) * runs["10x data"].disk / 1e9
    yield (
        f"scaled to a year, 1000 lags and 4 directions: {hours:.0f} core-hours; about {disk:.0f} GB "
        "for one direction"
    )


def year(scratch: Path) -> Iterator[str]:
    """Plan a year of coincident S5 data, with 1000 lags and 4 directions."""
    folder = os.environ.get("XIVETO_TEST_DATA")
    if not folder:
        yield "skipped: XIVETO_TEST_DATA names no folder with the S5 segment lists"
        return
    lists = {
        name: str(Path(folder, f"segments/S5-{name}segments-cat1.txt").absolute()) for name in ("H1", "L1")
    }
    data = {"source": "simulated", "start": 815_000_000, "end": 876_000_000, "segments": lists}
    config = search(
        0, 1000, data=data, directions={str(ra): {"ra": ra, "dec": 30} for ra in (0, 90, 180, 270)}
    )
    for profile in ((), ("--profile", "slurm")):
        usage = run(config, scratch, "--dry-run", *profile)
        jobs = re.findall(r"^total +(\d+)", usage.output, re.MULTILINE)[-1]
        groups = len(re.findall(r"Group job ", usage.output))
        grouped = f" in {groups} groups" if profile else ""
        yield (
            f"{' '.join(profile) or 'local'}: {jobs} jobs{grouped}, {usage.wall:.0f} s, "
            f"{usage.megabytes:.0f} MB"
        )


def main() -> None:
    """Run the benchmarks, or those that are named."""
    of_tracks = (
        wide_lag,
        rough_lag,
        ranking_share,
        trigger,
        wide_trigger,
        tracks_lag,
        tracks_growth,
        injections,
        planning,
        tracks_estimates,
        day,
    )
    of_the_rest = short_stretches, pointings, estimates, lag, workflow, fourier, safety, cores, growth, year
    parts = {part.__name__: part for part in (*of_tracks, *of_the_rest)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="|".join(parts))
    parser.add_argument("--keep", type=Path, help="a folder to work in, where released code stays compiled")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for name in given.names or [name for name in parts if name != "day"]:
            print(parts[name].__doc__)
            for line in parts[name](given.keep or Path(scratch)):
                print(f"    {line}", flush=True)


if __name__ == "__main__":
    main()
