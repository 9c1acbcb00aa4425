"""What a lag and a trigger cost with `tracks`, beside the released commit f4d4dab in the same run."""

import functools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from reach import DETECTORS, Bench
from tracks_costs import CHUNK, START, search, triggered
from workflow_runs import SECOND, run

from xiveto.sources.simulated import rough_strain

SEED = 2033
VERSIONS = SECOND, None
FEW, MANY = 2, 62


@functools.cache
def _compile(scratch: Path) -> None:
    for released in VERSIONS:
        run(triggered(1, 1, 1, off_source=600), scratch, released=released)


def _lag(config: dict[str, Any], scratch: Path) -> Iterator[str]:
    """Compare the CPU time of the search's jobs at few lags and at many."""
    _compile(scratch)
    costs = []
    for released in VERSIONS:
        few, many = (
            run(config | {"lags": config["lags"] | {"count": count}}, scratch, released=released)
            for count in (FEW, MANY)
        )
        seconds = many.seconds("tracks", "gather") - few.seconds("tracks", "gather")
        costs.append(1e6 * seconds / (many.shifted - few.shifted))
    old, new = costs
    yield f"{SECOND}: {old:.0f} µs a second; now {new:.0f}, {old / new:.2f} times less"


def wide_lag(scratch: Path) -> Iterator[str]:
    """One more lag over the whole sky in 24–2000 Hz, with glitches."""
    config = search(CHUNK, 0)
    config["data"] |= {"glitches": True, "seed": SEED}
    yield from _lag(config, scratch)


def rough_lag(scratch: Path) -> Iterator[str]:
    """One more lag over the whole sky in 24–480 Hz, in files of rough noise."""
    strains = [rough_strain(name, START, START + CHUNK, seed=SEED, sample_rate=1024) for name in DETECTORS]
    yield from _lag(search(0, 0, 480, data=Bench(scratch.absolute(), SEED, 0).files([strains])), scratch)


def ranking_share(scratch: Path) -> Iterator[str]:
    """Time what the trained ranking adds, in rough noise in 24–480 Hz; the released commit has none."""
    _compile(scratch)
    config = search(4 * CHUNK, 25, 480)
    config["data"] |= {"rough": True, "seed": SEED}
    usage = run(config, scratch)
    yield f"training, once: {usage.seconds('examples', 'train'):.0f} s"
    yield f"ranking: at most {1e6 * usage.seconds('rank') / usage.shifted:.1f} µs a second"
    yield (
        f"check expects {usage.expected_cpu / usage.cpu:.2f} of the CPU time, "
        f"and {usage.expected_disk / usage.disk:.2f} of the disk"
    )


def trigger(scratch: Path) -> Iterator[str]:
    """Search a trigger in 24–480 Hz with one study of 60 sources, from config to limit."""
    yield from _trigger(triggered(1, 60), scratch)


def wide_trigger(scratch: Path) -> Iterator[str]:
    """Do the same in 24–1000 Hz, for the paper's ADI of 38 s and with the default 20 lags."""
    config = triggered(1, 60, 20) | {"safety": {"adi": {"waveform": "adi", "directions": 60}}}
    config["data"]["sample_rate"], config["maps"]["m"]["band"] = 2048, [24, 1000]
    yield from _trigger(config, scratch)


def _trigger(config: dict[str, Any], scratch: Path) -> Iterator[str]:
    _compile(scratch)
    old, new = (run(config, scratch, released=released) for released in VERSIONS)
    for name, usage in {SECOND: old, "now": new}.items():
        rules = ", ".join(f"{rule} {usage.seconds(rule):.0f}" for rule in sorted(usage.jobs))
        limit = usage.output[usage.output.rfind("exclude") :].splitlines()[0]
        yield f"{name}: {usage.cpu:.0f} s of CPU ({rules}); {limit}"
    yield f"{old.cpu / new.cpu:.2f} times less; check expects {new.expected_cpu / new.cpu:.2f} of it"
