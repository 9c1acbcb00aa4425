"""What the `tracks` search costs through the workflow, over the whole sky."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numba
import numpy as np
import yaml
from common import best_time
from llvmlite import binding
from overheads import compare_estimates
from workflow_runs import FIRST, run

CHUNK = 4092  # seconds in a default chunk of 12 s maps
START = 293_256 * CHUNK
FIFTY_YEARS = 50 * 365.25 * 86400
# A second in 24–2000 Hz: 3952 pixels of two bytes in each of nine maps, and a quarter as many tiles in seven.
BYTES_A_DETECTOR = round(3952 * 2 * (9 + 7 / 4))


def search(
    seconds: float, lags: int, top: int = 2000, start: float = START, **sections: Any
) -> dict[str, Any]:
    """Return a config for the background alone, in Gaussian noise, with the default flag."""
    data = {"source": "simulated", "noise": "aligo", "sample_rate": 1024 if top < 512 else 4096}
    return {
        "detectors": ["H1", "L1"],
        "data": data | {"start": start, "end": start + seconds},
        "maps": {"m": {"segment": "auto", "band": [24, top]}},
        "directions": {"d": {"sky": "all"}},
        "lags": {"count": lags, "gaussian": False, "zero_lag": False},
        "false_glitches": {"days": 0},
    } | sections


def _one_more_lag(config: dict[str, Any], few: int, scratch: Path, **how: Any) -> float:
    """Return the CPU seconds for a further second of background, from whole runs with few and all lags."""
    brief = config | {"data": config["data"] | {"end": config["data"]["start"] + 80}}
    run(brief | {"lags": config["lags"] | {"count": 1}}, scratch, **how)  # compiles
    some, many = (
        run(config | {"lags": config["lags"] | more}, scratch, **how) for more in ({"count": few}, {})
    )
    return (many.cpu - some.cpu) / (many.shifted - some.shifted)


@numba.njit
def _read(words: np.ndarray) -> int:
    return words.sum()


def tracks_lag(scratch: Path) -> Iterator[str]:
    """One more lag in 24–2000 Hz, against whole-sky seedless at 1 s as released."""
    seedless = search(80, 34, maps={"m": {"segment": 1, "band": [24, 2000]}}, clustering={"seedless": {}})
    seedless["lags"]["minimum"] = 2
    old = _one_more_lag(seedless, 2, scratch, released=FIRST)
    yield f"seedless as released: {old * 1e3:.1f} ms a second"
    has_512 = binding.get_host_cpu_features().get("avx512f")
    cases: dict[str, tuple[list[str], dict[str, str]]] = {
        f"H1-L1, {'with' if has_512 else 'this CPU has no'} AVX-512": (["H1", "L1"], {}),
        "H1-V1": (["H1", "V1"], {}),
        "H1-L1, without AVX of any kind": (["H1", "L1"], {"NUMBA_CPU_NAME": "generic"}),
    }
    if has_512:
        cases["H1-L1, with AVX2"] = ["H1", "L1"], {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": ""}
    for name, (pair, variables) in cases.items():
        new = _one_more_lag(search(1024, 310, detectors=pair), 10, scratch, environment=variables)
        yield f"tracks, {name}: {new * 1e6:.0f} µs a second, {old / new:.0f} times less"
    words = np.ones(2 * BYTES_A_DETECTOR * CHUNK // 8, np.int64)
    floor = best_time(lambda: _read(words)) / CHUNK
    yield f"a bare loop over both detectors' maps and tiles: {floor * 1e6:.0f} µs a second"


def triggered(triggers: int, directions: int, lags: int = 40, **defaults: Any) -> dict[str, Any]:
    """Return a search of some triggers in glitchy noise, in 24–480 Hz, with one study of `adi-b`."""
    config = search(0, lags, 480, safety={"adi-b": {"waveform": "adi-b", "directions": directions}})
    del config["directions"], config["lags"]["zero_lag"]
    return config | {
        "data": {
            "source": "simulated",
            "noise": "aligo",
            "glitches": True,
            "sample_rate": 1024,
            "seed": 2033,
        },
        "triggers": {
            f"t{n}": {"time": 1_203_940_818 + 10_000 * n, "ra": 120, "dec": 35} for n in range(triggers)
        },
        "trigger_defaults": {"radius": 0} | defaults,
    }


def tracks_growth(scratch: Path) -> Iterator[str]:
    """Ten times the data, the lags, the injections and the triggers, in 24–480 Hz."""

    def chunks(count: int, lags: int) -> dict[str, Any]:
        config = search(count * (CHUNK + 1024), lags, 480, START - 512)
        return config | {"lags": config["lags"] | {"zero_lag": True}}

    run(search(120, 1, 480), scratch)  # compiles
    short = {"window": [-2, 100], "off_source": 500}
    for base, larger in (
        (chunks(1, 6), {"data": chunks(10, 6), "lags": chunks(1, 60)}),
        (
            triggered(1, 10, 10, **short),
            {"injections": triggered(1, 100, 10, **short), "triggers": triggered(10, 10, 10, **short)},
        ),
    ):
        usages = {name: run(config, scratch) for name, config in ({"base": base} | larger).items()}
        for name, usage in usages.items():
            peaks = ", ".join(f"{rule} {usage.peak(rule):.0f}" for rule in sorted(usage.jobs))
            yield (
                f"{name}: {usage.cpu:.0f} s of CPU, {usage.cpu / usages['base'].cpu:.1f}x; check expects "
                f"{usage.expected_cpu / usage.cpu:.2f} of that, and {usage.expected_disk / usage.disk:.2f} "
                f"of the disk; peak MB: {peaks}"
            )


def tracks_estimates(scratch: Path) -> Iterator[str]:
    """Compare the estimates of `check` with runs of tracks."""
    study = {"waveform": "adi", "distances": [300, 900], "directions": 40, "realisations": 1}
    configs = {
        "demo": yaml.safe_load((Path(__file__).parents[1] / "config/tracks.yaml").read_text()),
        "one resolution, 100–250 Hz": search(
            3000, 100, 250, maps={"m": {"segment": [1], "band": [100, 250]}}
        ),
        "all resolutions, 24–150 Hz": search(2000, 100, 150),
        "safety study, 24–2000 Hz": search(300, 10, safety={"s": study}),
    }
    run(search(120, 1, 480, safety={"s": study | {"directions": 1}}), scratch)  # compiles
    yield from compare_estimates(configs, scratch)


def day(scratch: Path) -> Iterator[str]:
    """Search a simulated day in 24–2000 Hz, with a year of background."""
    run(search(120, 1, 480), scratch)  # compiles
    usage = run(yaml.safe_load((Path(__file__).parent / "day.yaml").read_text()), scratch)
    yield (
        f"{usage.shifted / FIFTY_YEARS * 50:.3f} years of background: {usage.cpu / 3600:.2f} core-hours "
        f"(expected {usage.expected_cpu / 3600:.2f}), {usage.disk / 1e9:.2f} GB "
        f"(expected {usage.expected_disk / 1e9:.2f}), at most {usage.peak():.0f} MB a job"
    )
    yield f"50 years from 50 such days: {usage.cpu / usage.shifted * FIFTY_YEARS / 3600:.0f} core-hours"
