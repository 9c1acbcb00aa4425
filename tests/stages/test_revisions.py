"""A change to a stage's numbers must come with a new revision, or users' stored results would be reused."""

import h5py
import numpy as np
import pytest
from support.making import START
from support.running import run_here, simulated

from xiveto.jobs import Job

REVISIONS = {kind.stage: kind.revision for kind in Job.kinds.values()}

# These pin the code to its revision; that the numbers are right is for the other tests to show.
RECORDED = {
    "ftmap": (1, 38.529311),
    "flag": (1, 48.54426),
    "cluster": (1, 426.306805),
    "gather": (1, 550.224413),
    "inject": (1, 23.142265),
    "false_glitch": (1, 4.65814),
}
OF_TRACKS = {"whiten": (3, 58.580595), "tracks": (2, 217.200131)}
OF_SWEEPS = {"gate": (1, 588.323675), "lines": (1, 109.919746), "sweep": (1, 154.484498)}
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


def fingerprint(paths):
    total = 0
    for path in paths:
        with h5py.File(path) as file:
            names = []
            file.visit(names.append)
            for item in (file[name] for name in names):
                if isinstance(item, h5py.Dataset) and item.dtype.kind != "O":
                    values = item["snr"] if item.dtype.names else item[()]
                    total += np.log1p(np.nansum(np.log1p(np.abs(values.astype(complex)))))
    return round(float(total), 6)


def test_each_stages_numbers_belong_to_its_revision():
    results = run_here(CONFIG)
    found = {
        stage: (REVISIONS[stage], fingerprint(results.glob(f"work/{stage}/*/*.h5"))) for stage in RECORDED
    }
    advice = f"raise the revision of the changed stages' jobs in xiveto.jobs, then record {found}"
    assert found == {stage: pytest.approx(entry, rel=1e-6) for stage, entry in RECORDED.items()}, advice


@pytest.mark.parametrize(
    ("segments", "recorded"),
    [
        pytest.param([0.5, 2], OF_TRACKS, marks=pytest.mark.xdist_group("tracks")),
        pytest.param([4, 20], OF_SWEEPS, marks=pytest.mark.xdist_group("sweeps")),
    ],
)
def test_the_numbers_of_tracks_belong_to_their_revision(segments, recorded):
    results = run_here(
        CONFIG | {"maps": {"m": {"segment": segments, "band": [100, 250]}}, "clustering": {"tracks": {}}}
    )
    found = {
        stage: (REVISIONS[stage], fingerprint(results.glob(f"work/{stage}/*/*.h5"))) for stage in recorded
    }
    advice = f"raise the revision of the changed stages' jobs in xiveto.jobs, then record {found}"
    # Pixels are rounded to bytes, so another CPU's last digit can move a weak track.
    assert found == {stage: pytest.approx(entry, rel=1e-3) for stage, entry in recorded.items()}, advice
