import gzip
import shutil

import numpy as np
import pytest
from gwpy.timeseries import TimeSeries
from scipy import signal
from support.making import DETECTORS, START, noise_strain, write_gwosc
from support.running import jobs_of, on_files, plan_of, run_here, table, table_bytes

from xiveto.errors import InputError
from xiveto.io.strain import format_of, hdf5
from xiveto.io.strain.cache import read_cache
from xiveto.jobs.strain import StoredChunk
from xiveto.pipeline.ftmaps import PairFtmaps
from xiveto.science.detectors.geometry import Pointing
from xiveto.science.detectors.strain import Strain
from xiveto.science.paper.grid import Grid

STRAINS = {name: noise_strain(name, 200) for name in DETECTORS}


def whole(folder):
    return {name: write_gwosc(folder, name, strain) for name, strain in STRAINS.items()}


def pixels(config, folder):
    """Return SNR and SNR_Ξ at zero lag, from the workflow's stored ft-maps."""
    results = run_here(config, folder)
    ftmaps = {
        name: [StoredChunk(0, np.inf, path) for path in results.glob(f"work/ftmap/*/{name}-*")]
        for name in DETECTORS
    }
    pair = PairFtmaps(Grid(1, (100, 250)), DETECTORS, ftmaps).pair(Pointing(112, -72), 0, 2**40)
    return np.array(pair.pixels(pair.unshifted(), pair.unshifted()))


def differences(maps, expected):
    return np.sqrt(np.mean((maps - expected) ** 2, axis=(1, 2)) / np.mean(expected**2, axis=(1, 2)))


def test_every_real_format_is_read_as_gwpy_reads_it(data):
    paths = sorted((data / "strain/formats").iterdir())
    assert len(paths) == 12
    for path in paths:
        detector = next((name for name in ("H1", "L1", "V1") if name in path.name), "V1")
        reader = format_of(str(path))
        file = reader.describe(str(path), detector, None)
        if path.suffix == ".gz":
            expected = TimeSeries(np.loadtxt(path), t0=1186741846, sample_rate=4096)
        elif path.suffix == ".gwf":
            expected = TimeSeries.read(path, {"V1": "V1:h_16384Hz"}.get(detector, f"{detector}:LOSC-STRAIN"))
        else:
            expected = TimeSeries.read(path, format="hdf5" if "data_32s" in path.name else "hdf5.gwosc")
        assert (file.start, file.end, file.rate) == (*expected.span, expected.sample_rate.value)
        part = reader.read(file, file.start + 0.25, file.start + 0.75).crop(
            file.start + 0.25, file.start + 0.75
        )
        np.testing.assert_array_equal(
            part.samples, expected.value[round(file.rate / 4) : round(0.75 * file.rate)]
        )


def test_gw150914_gives_the_same_maps_from_every_format(data, tmp_path):
    def read(name, h1, l1):
        files = {
            "H1": data / "strain/formats" / f"H-H1_LOSC_{h1}",
            "L1": data / "strain/formats" / f"L-L1_LOSC_{l1}",
        }
        return pixels(on_files(files), tmp_path / name)

    low = read("4", "4_*.hdf5", "4_*.hdf5")
    np.testing.assert_array_equal(read("gwf", "4_*.gwf", "4_*.gwf"), low)
    high = read("16", "16_*", "16_*")
    assert (differences(high, low) < 0.01).all()

    # GWOSC's own downsampling turns the phase by up to 0.1 rad, so mixed rates need a copy without that.
    (path,) = data.glob("strain/formats/L-L1_LOSC_16_*")
    copy = signal.resample_poly(TimeSeries.read(path, format="hdf5.gwosc").value, 1, 8, window=("kaiser", 12))
    files = {
        "H1": data / "strain/formats/H-H1_LOSC_16_*",
        "L1": write_gwosc(tmp_path, "L1", Strain(1126259446, 2048, copy)),
    }
    assert (differences(pixels(on_files(files), tmp_path / "mixed"), high) < 0.01).all()


def test_a_start_that_is_no_whole_second(data):
    files = {name: data / f"strain/formats/GW190521_{name}_data_32s.hdf5" for name in DETECTORS}
    assert table(run_here(on_files(files)), "livetime", noise="zerolag").seconds.tolist() == [21, 21]


def test_real_masks_and_caches(data):
    masks = hdf5.masks(str(data / "strain/formats/H-H1_LOSC_4_V2-1126259446-32.hdf5"))
    assert masks["BURST_CAT2"] == masks["NO_CBC_HW_INJ"] == [(1126259446, 1126259478)]
    for path in (data / "caches").iterdir():
        lines = [line.split() for line in path.read_text().splitlines()]
        expected = [
            (url.removeprefix("file://localhost"), int(t), int(t) + int(d)) for _, _, t, d, url in lines
        ]
        assert read_cache(str(path), f"{path.name[0]}1") == expected
        with pytest.raises(InputError, match=r"none of the .* files listed for .1 exists"):
            plan_of(
                on_files(
                    dict.fromkeys(DETECTORS, path),
                    detectors=sorted(DETECTORS, key=lambda d: d[0] != path.name[0]),
                )
            )


def test_many_overlapping_files_of_mixed_kinds_give_the_result_of_one(tmp_path):
    folder = tmp_path / "a b$(x);[1]"
    for name, strain in STRAINS.items():
        write_gwosc(folder, name, strain.crop(START, START + 50))
        series = TimeSeries(
            strain.samples, t0=START, sample_rate=1024, name=f"{name}:STRAIN", channel=f"{name}:STRAIN"
        )
        series.crop(START + 40.5, START + 100).write(folder / f"{name[0]}-gwpy.h5")
        series.crop(START + 100, START + 150).write(f"{name[0]}-{name}_X-{START + 100}-50.gwf")
        (folder / f"{name[0]}.lcf").write_text(
            f"{name[0]} {name}_X {START + 100} 50 "
            f"file://localhost{tmp_path}/{name[0]}-{name}_X-{START + 100}-50.gwf\n"
        )
        with gzip.open(folder / f"{name[0]}-text.gz", "wt") as file:
            header = (
                f"strain for {name}\nThis file has 1024 samples per second\nstarting GPS "
                f"{START + 150} duration 50"
            )
            np.savetxt(file, strain.samples[150 * 1024 :], header=header)
    expected = table_bytes(run_here(on_files(whole(tmp_path / "one")), tmp_path / "one"))
    assert table_bytes(run_here(on_files({"H1": "H*", "L1": "L*"}), folder)) == expected


def test_float32_strain(tmp_path):
    single = {
        n: write_gwosc(tmp_path / "32", n, Strain(START, 1024, s.samples.astype("f4")))
        for n, s in STRAINS.items()
    }
    np.testing.assert_allclose(
        pixels(on_files(single), "32"), pixels(on_files(whole(tmp_path)), "64"), atol=1e-3
    )


def test_holes_become_gaps_with_their_cause(tmp_path):
    samples = STRAINS["H1"].samples.copy() + 1e-18 * np.sin(40 * np.arange(200 * 1024) / 1024)
    samples[30 * 1024 : 35 * 1024] = np.nan
    t = np.arange(len(samples)) / 1024
    samples *= np.sin(np.pi / 2 * np.clip((np.abs(t - 80) - 1) / 0.5, 0, 1)) ** 2
    lines = []
    for first in range(0, 200, 40):
        path = write_gwosc(tmp_path, "L1", STRAINS["L1"].crop(START + first, START + first + 40))
        lines.append(f"L X {START + first} 40 {path.name}")
    (tmp_path / f"L-L1_TEST-{START + 120}-40.hdf5").unlink()
    (tmp_path / "L.cache").write_text("\n".join(lines))
    results = run_here(
        on_files({"H1": write_gwosc(tmp_path, "H1", Strain(START, 1024, samples)), "L1": "L.cache"})
    )
    lost = table(results, "lost").groupby(["detector", "cause"]).seconds.sum()
    assert lost["H1", "NaN in the strain"] == 5
    assert lost["H1", "zeroed strain"] == pytest.approx(4, abs=0.01)
    assert lost["L1", "missing file"] == lost["H1", "no other detector"] == 40
    assert table(results, "livetime", noise="zerolag").seconds[0] + lost["H1"].sum() == pytest.approx(200)
    assert table(results, "flagged").empty
    assert table(results, "candidates").snr.max() < 20
    assert table(results, "background").notna().all(axis=None)


def test_masks_select_time_and_give_categories(tmp_path):
    second = np.arange(200)
    masks = {"DATA": second >= 20, "NO_HW": second < 180, "BURST_CAT2": (second < 100) | (second >= 110)}
    files = whole(tmp_path) | {"L1": write_gwosc(tmp_path, "L1", STRAINS["L1"], masks)}
    with pytest.raises(InputError, match=r"H-H1_TEST.*no mask NO_HW; it has none"):
        plan_of(on_files(files, data={"masks": "NO_HW"}))
    write_gwosc(tmp_path, "H1", STRAINS["H1"], dict.fromkeys(masks, second >= 0))
    results = run_here(on_files(files, data={"masks": "NO_HW"}, quality={"cat2": {"mask": "BURST_CAT2"}}))
    lost = table(results, "lost", detector="L1").groupby("cause").seconds.sum()
    assert (lost["no data in the file"], lost["fails NO_HW"]) == (20, 20)
    assert table(results, "quality", category="cat2", flag="none").seconds_vetoed[0] == 6 * 10.5


def truncate(path, size):
    path.write_bytes(path.read_bytes()[:size])


def frame(folder):
    path = folder / f"H-H1_X-{START}-200.gwf"
    TimeSeries(STRAINS["H1"].samples, t0=START, sample_rate=1024, name="H1:ONE", channel="H1:ONE").write(path)
    return path


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda files, _: truncate(files["H1"], 9000), "H-H1_TEST.*truncated"),
        (lambda files, _: truncate(files["H1"], 0), "H-H1_TEST.*empty"),
        (lambda files, _: files["H1"].write_text("hello"), "H-H1_TEST.*not HDF5, GWF"),
        (
            lambda files, _: shutil.copy(files["L1"], files["H1"]),
            "H-H1_TEST.*holds L1 data, but is listed for H1",
        ),
        (lambda files, _: files.update(H1="nothing-*"), r"data.files.H1: nothing-\* matches no file"),
        (lambda files, _: files.pop("L1"), "data.files: nothing is listed for L1"),
        (lambda files, to: files.update(H1=frame(to)), "H-H1_X.*no channel H1:TWO; it holds H1:ONE"),
        (
            lambda files, to: truncate(files.setdefault("H1", files.pop("H1") and frame(to)), 9000),
            "H-H1_X.*truncated",
        ),
        (
            lambda files, to: files.update(
                H1=write_gwosc(to, "H1", noise_strain("H1", 30, start=START + 900))
            ),
            "data: no coincident time",
        ),
        (
            lambda files, to: files.update(H1=write_gwosc(to, "H1", noise_strain("H1", 30, rate=256))),
            "maps.m.band: 250 Hz is above the Nyquist frequency, 128 Hz, of .*H-H1_TEST",
        ),
    ],
)
def test_bad_files_are_named_before_any_job(tmp_path, spoil, words):
    files = whole(tmp_path)
    spoil(files, tmp_path)
    with pytest.raises(InputError, match=words):
        plan_of(on_files(files, data={"channels": {"H1": "H1:TWO"}}))


def test_overlapping_files_that_disagree_are_refused(tmp_path):
    files = whole(tmp_path)
    files["H1"] = [files["H1"], write_gwosc(tmp_path, "H1", noise_strain("H1", 30, seed=5))]
    with pytest.raises(InputError, match=r"overlaps .* with different strain"):
        run_here(on_files(files))


def test_a_job_is_given_only_the_files_of_its_chunk(tmp_path):
    files = {
        name: [write_gwosc(tmp_path, name, noise_strain(name, 200, start=START + 200 * n)) for n in range(5)]
        for name in DETECTORS
    }
    jobs = jobs_of(plan_of(on_files(files, batch={"chunk": 96})), "ftmap")
    assert max(len(job.origin.files) for job in jobs) == 2
