"""A change to a stage's numbers must come with a new revision, or users' stored results would be reused.

`revisions.json` pins the code to its revisions; that the numbers are right is for the other tests to show.
"""

import json
from pathlib import Path

import h5py
import numpy as np
import pytest
from support.fingerprints import fingerprints
from support.making import START
from support.running import plan_of, run_here, simulated

RECORDED = json.loads(Path(__file__).with_name("revisions.json").read_text(encoding="utf-8"))
CONFIG = simulated(
    300,
    data={"glitches": {"rate": 0.05}},
    directions={"d": {"ra": 24.6, "dec": 39.5}},
    flags={"xi": {}, "coherent": {}, "delta-sigma": {}},
    clustering={"density": {}, "seedless": {}},
    injections={"i": {"waveform": "adi", "ra": 20, "dec": 40, "distance": 15, "time": START + 50}},
    safety={"s": {"waveform": "fragmentation", "distances": [7], "directions": 4, "realisations": 4}},
    false_glitches={"days": 0.01},
)
DRIFTING = {"model": "linear-chirp", "f_start": 150, "f_end": 147, "duration": 100}


def with_tracks(segments):
    return CONFIG | {
        "maps": {"m": {"segment": segments, "band": [100, 250]}},
        "clustering": {"tracks": {}},
        "injections": {"i": CONFIG["injections"]["i"] | {"waveform": DRIFTING, "distance": 40}},
        "safety": {"s": {"waveform": DRIFTING, "distances": [30], "directions": 2, "realisations": 1}},
    }


@pytest.mark.parametrize(
    ("engine", "config", "tolerance"),
    [
        ("paper", CONFIG, 1e-4),
        # Pixels are rounded to bytes, so another CPU's last digit can move a weak track.
        pytest.param("tracks", with_tracks([0.5, 2]), 0.05, marks=pytest.mark.xdist_group("tracks")),
        pytest.param("sweeps", with_tracks([4, 20]), 0.05, marks=pytest.mark.xdist_group("sweeps")),
    ],
    ids=["paper", "tracks", "sweeps"],
)
def test_each_stages_numbers_belong_to_its_revision(engine, config, tolerance):
    results, jobs = run_here(config), [planned.job for planned in plan_of(config).jobs.by_path.values()]
    found = {
        job.stage: {"revision": [job.revision], **fingerprints(results.glob(f"work/{job.stage}/*/*.h5"))}
        for job in {job.stage: job for job in jobs if job.stage not in ("tables", "report")}.values()
    }
    lines = (
        f' "{name}": {{\n'
        + ",\n".join(f'  "{key}": {json.dumps(value)}' for key, value in some.items())
        + "}"
        for name, some in (RECORDED | {f"{engine} {stage}": own for stage, own in found.items()}).items()
    )
    (fresh := Path("revisions.json").absolute()).write_text("{\n" + ",\n".join(lines) + "\n}\n")
    for stage, fields in found.items():
        recorded = RECORDED.get(f"{engine} {stage}", {})
        expected = {name: pytest.approx(numbers, abs=tolerance) for name, numbers in recorded.items()}
        assert fields == expected, f"raise the revision of {stage} or of its engine, then record {fresh}"


@pytest.mark.parametrize(
    "change",
    [
        lambda table, _: table["delay"].__imul__(-1),
        lambda table, _: table["start"].__iadd__(100),
        lambda table, _: table.sort(order="delay"),
        lambda _, pixels: pixels.sort(),
        lambda _, pixels: np.conjugate(pixels, out=pixels),
    ],
    ids=["sign", "time", "rows", "order", "conjugate"],
)
def test_a_fingerprint_follows_sign_order_and_every_field(change):
    rng = np.random.default_rng(1)
    table = np.zeros(6, [("snr", float), ("start", float), ("delay", float)])
    table["snr"], table["start"], table["delay"] = 9, START + 40 * np.arange(6), rng.uniform(0, 0.01, 6)
    pixels, prints = rng.standard_normal(500) + 1j * rng.standard_normal(500), []
    for name in ("before.h5", "after.h5"):
        with h5py.File(name, "w") as file:
            file["signals/0"], file["values"] = table, pixels
        prints.append(np.array(list(fingerprints([name]).values())))
        change(table, pixels)
    assert np.abs(prints[0] - prints[1]).max() > 0.05
