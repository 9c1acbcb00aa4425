"""Hide signals in strain files at the stated 90% distance, with none of the code that injects them.

The noise curve and the antenna patterns are LAL's. A signal is added before the gates, as a real one is.
"""

import math
import shutil
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import lal
import lalsimulation
import numpy as np
from workflow_runs import run_here

from xiveto.events.intervals import clopper_pearson

START, RATE, RA, DEC, AMPLITUDE = 1_200_000_000, 512, 120.0, 35.0, 1e-20
DETECTORS = "H1", "L1"
_A_NOISE = 25  # hidden signals, one at a time, for each draw of the noise and its study
_INJECTIONS = 40
_TAPER = 1.0


def _unchanged(_detector: str, t: np.ndarray) -> np.ndarray:
    return np.ones_like(t)


def _louder(_detector: str, t: np.ndarray) -> np.ndarray:
    """Treble the noise in the window's second half."""
    return 1 + 2 * np.clip((t - 28) / 4, 0, 1) * np.clip((70 - t) / 4, 0, 1)


def _gates(detector: str, t: np.ndarray) -> np.ndarray:
    """Zero one second of L1 in every twelve of the window, with ramps of half a second."""
    nearest = np.abs(t[:, None] - [8, 20, 32, 44]).min(axis=1)
    return np.sin(np.pi / 2 * np.clip(2 * nearest - 1, 0, 1)) ** 2 if detector == "L1" else np.ones_like(t)


class Scene(NamedTuple):
    """A `window` of so many seconds with some on each `side`, and a sweep of so many `seconds` in it."""

    window: int
    side: int
    sweep: tuple[float, float]
    seconds: float
    band: tuple[float, float]
    distances: list[float]
    level: Callable[[str, np.ndarray], np.ndarray] = _unchanged
    gain: Callable[[str, np.ndarray], np.ndarray] = _unchanged


SCENES = {
    "quiet": Scene(60, 60, (70, 110), 10, (60, 124), [130, 180, 240, 320]),
    "noisy": Scene(60, 60, (70, 110), 10, (60, 124), [35, 50, 70, 100, 140], level=_louder),
    "gated": Scene(52, 60, (70, 110), 10, (60, 124), [70, 110, 160, 220, 300], gain=_gates),
    "tone": Scene(130, 120, (56, 56), 120, (48, 64), [500, 700, 950, 1300]),
}


def _noise(rng: np.random.Generator, size: int) -> np.ndarray:
    knots = np.geomspace(15, RATE / 2, 400)
    psd = [lalsimulation.SimNoisePSDaLIGOZeroDetHighPower(f) for f in knots]
    colour = np.sqrt(np.interp(np.fft.rfftfreq(size, 1 / RATE), knots, psd) * RATE / 2)
    return np.fft.irfft(np.fft.rfft(rng.standard_normal(size)) * colour, size)


def _signal(scene: Scene, detector: str, t: np.ndarray, start: float, distance: float) -> np.ndarray:
    """Return a face-on source's strain, with the Earth as it is at the signal's middle."""
    site, middle = lal.cached_detector_by_prefix[detector], lal.LIGOTimeGPS(START + start + scene.seconds / 2)
    ra, dec = math.radians(RA), math.radians(DEC)
    plus, cross = lal.ComputeDetAMResponse(site.response, ra, dec, 0, lal.GreenwichMeanSiderealTime(middle))
    age = t - start - lal.TimeDelayFromEarthCenter(site.location, ra, dec, middle)
    phase = 2 * np.pi * age * (scene.sweep[0] + (scene.sweep[1] - scene.sweep[0]) * age / scene.seconds / 2)
    envelope = np.sin(np.pi / 2 * np.clip(np.minimum(age, scene.seconds - age) / _TAPER, 0, 1)) ** 2
    return AMPLITUDE / distance * envelope * (plus * np.cos(phase) + cross * np.sin(phase))


def _search(scene: Scene, method: str, strains: dict[str, np.ndarray], scratch: Path, **more: Any) -> Any:
    """Write the strain and search it; return the limits of a study, or else the candidates."""
    folder = Path(tempfile.mkdtemp(dir=scratch))
    for detector, samples in strains.items():
        with h5py.File(folder / f"{detector}.hdf5", "w") as file:
            strain = file.create_dataset("strain/Strain", data=samples)
            strain.attrs.update(Xstart=START - scene.side, Xspacing=1 / RATE)
            file["meta/Detector"] = detector
    trigger = {"time": START, "window": [0, scene.window], "off_source": scene.side, "ra": RA, "dec": DEC}
    config = {
        "detectors": list(DETECTORS),
        "data": {"files": {name: str(folder / f"{name}.hdf5") for name in DETECTORS}},
        "triggers": {"t": trigger | {"radius": 0}},
        "maps": {"m": {"segment": "auto" if method == "tracks" else 1, "band": list(scene.band)}},
        "lags": {"count": 0, "gaussian": False},
        "false_glitches": {"days": 0},
    }
    table = run_here(config | more, scratch, folder)("limits" if more else "candidates")
    shutil.rmtree(folder)
    return table


def coverage_in_files(scratch: Path, name: str, method: str, seed: int, count: int) -> Iterator[str]:
    """Set a limit in each draw of the noise, and then add signals to that very noise."""
    scene, found, stated = SCENES[name], list[bool](), []
    t = np.arange((scene.window + 2 * scene.side) * RATE) / RATE - scene.side
    gains = {detector: scene.gain(detector, t) for detector in DETECTORS}
    sweep = dict(zip(("f_start", "f_end"), scene.sweep, strict=True))
    wave = {
        "model": "linear-chirp",
        "duration": scene.seconds,
        "taper": _TAPER,
        "amplitude": AMPLITUDE,
    } | sweep
    study = {"waveform": wave, "directions": _INJECTIONS}
    study |= {"distances": scene.distances} if method == "tracks" else {}
    for draw in range(math.ceil(count / _A_NOISE)):
        rng = np.random.default_rng([seed, draw, list(SCENES).index(name)])
        noise = {detector: _noise(rng, len(t)) * scene.level(detector, t) for detector in DETECTORS}
        empty = {detector: noise[detector] * gains[detector] for detector in DETECTORS}
        limit = _search(scene, method, empty, scratch, safety={"s": study | {"seed": draw}}).iloc[0]
        stated.append(limit.distance_90)
        for start in rng.uniform(0, scene.window - scene.seconds, _A_NOISE * (limit.distance_90 > 0)):
            strains = {
                d: (noise[d] + _signal(scene, d, t, start, limit.distance_90)) * gains[d] for d in DETECTORS
            }
            seen = _search(scene, method, strains, scratch)
            on_time = (seen.start < START + start + scene.seconds) & (seen.end > START + start)
            in_band = (seen.f_low < scene.sweep[1] + 1) & (seen.f_high > scene.sweep[0] - 1)
            found.append(bool((on_time & in_band & (seen.snr > limit.threshold)).any()))
    yield f"stated 90% distances, in Mpc: {', '.join(f'{distance:.0f}' for distance in stated)}"
    if found:
        low, high = clopper_pearson(np.mean(found), len(found))
        yield f"found: {100 * np.mean(found):.1f}% of {len(found)} ({100 * low:.1f} to {100 * high:.1f})"
