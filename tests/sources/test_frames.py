"""Frames with gaps and state vectors, and channels that are not strain."""

import h5py
import lal
import lalframe
import numpy as np
import pytest
from gwpy.timeseries import TimeSeries, TimeSeriesDict
from support.making import START, noise_strain, write_gwosc
from support.running import on_files, plan_of, run_here, table

from xiveto.errors import InputError
from xiveto.io.segments import as_array
from xiveto.io.strain import gwf, hdf5
from xiveto.sources.files import Files

STRAIN = noise_strain("H1", 200, rate=512)
SECOND = np.arange(100)
# Bit 0 is clear in the first 10 s, bit 1 in the last 20 s, and bit 4 in between.
STATES = (SECOND >= 10) + 2 * (SECOND < 80) + 16 * (SECOND // 10 != 5)


def write_frames(path, *spans):

    out = lalframe.FrameUFrFileOpen(str(path), "w")
    for start, end in spans:
        frame = lalframe.FrameNew(lal.LIGOTimeGPS(START + start), end - start, "test", 0, 0, 0)
        part = STRAIN.crop(START + start, START + end)
        series = TimeSeries(part.samples, t0=part.start, sample_rate=512, name="H1:STRAIN")
        lalframe.FrameAddREAL8TimeSeriesProcData(frame, series.to_lal())
        lalframe.FrameUFrameHWrite(out, frame)
    del out
    return str(path)


def with_states(folder, states, strain="H1:GDS-CALIB_STRAIN", dtype="u4"):
    channels = {strain: (STRAIN.samples[: 100 * 512], 512)}
    channels |= {name: (np.repeat(values, 16).astype(dtype), 16) for name, values in states.items()}
    path = folder / f"H-H1_X-{START}-100.gwf"
    TimeSeriesDict(
        {name: TimeSeries(x, t0=START, sample_rate=rate, name=name) for name, (x, rate) in channels.items()}
    ).write(path)
    return str(path)


def stock(files, **keys):
    return Files(files=files, **keys).inventory("H1")


def since_start(spans):
    return (as_array(spans) - START).tolist()


def l1(folder):
    return write_gwosc(folder, "L1", noise_strain("L1", 200, rate=512))


@pytest.mark.parametrize("cached", [False, True])
def test_time_that_frames_lack_is_lost_in_any_file_of_a_type(tmp_path, cached):
    paths = [
        write_frames(tmp_path / f"H-H1_X-{START}-40.gwf", (0, 20), (20, 40)),
        write_frames(tmp_path / f"H-H1_X-{START + 40}-100.gwf", (40, 80), (90, 140)),
        write_frames(tmp_path / f"H-H1_X-{START + 140}-60.gwf", (140.5, 199.5)),
    ]
    if cached:
        (tmp_path / "H.lcf").write_text("\n".join(paths))
    results = run_here(on_files({"H1": "H.lcf" if cached else paths, "L1": l1(tmp_path)}))
    lost = table(results, "lost", detector="H1", cause="no data in the file")
    assert (lost[["start", "end"]].to_numpy() - START).tolist() == [[80, 90], [140, 140.5], [199.5, 200]]
    assert table(results, "livetime", noise="zerolag").seconds[0] == 189 - 3 * 10.5


def test_frames_are_read_across_a_gap_and_under_any_name(tmp_path):
    path = write_frames(tmp_path / "a %20b?#$(x).gwf", (0, 20), (20, 40), (50, 60))
    part = gwf.read(gwf.describe(path, "H1", None), START + 10.5, START + 55)
    expected = STRAIN.samples[: 55 * 512].copy()
    expected[40 * 512 : 50 * 512] = np.nan
    assert part.start == START + 10.5
    np.testing.assert_array_equal(part.samples, expected[21 * 256 :])


@pytest.mark.parametrize(
    ("channel", "dtype", "state", "lost"),
    [
        ("H1:GDS-CALIB_STATE_VECTOR", "u4", True, [[0, 10], [80, 100]]),
        ("H1:DCS-CALIB_STATE_VECTOR_C01", "f4", {}, [[0, 10], [80, 100]]),
        ("H1:DQ_ANALYSIS_STATE_VECTOR", "i4", {}, [[0, 10], [80, 100]]),
        ("H1:GWOSC-4KHZ_R1_DQMASK", "i4", {}, [[0, 10]]),
        ("L1:GDS-CALIB_STATE_VECTOR", "u4", {}, []),
        ("H1:GDS-CALIB_STATE_VECTOR", "u4", "off", []),
        ("H1:GDS-CALIB_STATE_VECTOR", "u4", {"bits": [0, 4]}, [[0, 10], [50, 60]]),
        ("H1:MINE", "i2", {"channel": "MINE", "bits": {"H1": 4}}, [[50, 60]]),
    ],
)
def test_state_vectors_say_when_a_detector_observes(tmp_path, channel, dtype, state, lost):
    path = with_states(tmp_path, {channel: STATES}, dtype=dtype)
    assert since_start(stock(path, state=state).absent["not observing"]) == lost


def test_the_state_vector_of_the_strains_own_calibration_is_used_by_default(tmp_path):
    states = {f"H1:{name}": 0 * STATES for name in ("GDS-CALIB_STATE_VECTOR", "DCS-CALIB_STATE_VECTOR_C01")}
    path = with_states(
        tmp_path, states | {"H1:DCS-CALIB_STATE_VECTOR_C02": STATES}, "H1:DCS-CALIB_STRAIN_C02"
    )
    config = on_files({"H1": path, "L1": l1(tmp_path)}, data={"channels": {"H1": "H1:DCS-CALIB_STRAIN_C02"}})
    assert table(run_here(config), "lost", detector="H1", cause="not observing").seconds.tolist() == [10, 20]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({}, "H1 is never observing"),
        ({"state": "H1:OTHER"}, "no channel H1:OTHER; it holds .*H1:MINE"),
        ({"state": "H1:MINE"}, "data.state.bits: say which bits of H1:MINE"),
        ({"channels": "H1:MINE"}, "H1:MINE holds integers"),
    ],
)
def test_unusable_states_and_channels_are_refused(tmp_path, keys, words):
    path = with_states(tmp_path, {"H1:GDS-CALIB_STATE_VECTOR": 0 * STATES, "H1:MINE": STATES})
    with pytest.raises(InputError, match=words):
        stock(path, **keys)


def test_a_constant_channel_is_refused_but_a_stuck_start_is_not(tmp_path):
    path = with_states(tmp_path, {"H1:FLAT": 0 * STATES + 3}, dtype="f4")
    with pytest.raises(InputError, match="H1:FLAT is constant, so it is not strain"):
        stock(path, channels="H1:FLAT")
    strain = noise_strain("H1", 20)
    strain.samples[:5000] = 1e-21
    assert since_start(stock(str(write_gwosc(tmp_path, "H1", strain))).present) == [[0, 20]]


def test_settings_that_gwosc_files_have_no_use_for_are_not_ignored(tmp_path):
    path = str(write_gwosc(tmp_path, "H1", STRAIN))
    mixed = {"H1": [path, write_frames(tmp_path / "more.gwf", (0, 20))], "L1": l1(tmp_path)}
    maps = {"m": {"band": [100, 200]}}  # below the files' filter, which has a note of its own
    assert not plan_of(on_files(mixed, data={"channels": {"H1": "H1:STRAIN"}}, maps=maps)).notes
    plan = plan_of(
        on_files({"H1": path, "L1": l1(tmp_path)}, data={"channels": {"H1": "H1:CLEAN"}}, maps=maps)
    )
    assert plan.notes == ["data.channels: H1:CLEAN is not used, as H1's files have no named channels."]
    with pytest.raises(InputError, match="only frames have a state vector"):
        stock(path, state={"bits": 1})


def test_the_real_gwosc_frame_is_observing_throughout(data):
    inventory = stock(str(data / "strain/formats/H-H1_LOSC_4_V2-1126259446-32.gwf"))
    assert gwf.passing(inventory.files[0].path, "H1:LOSC-DQMASK", [0]) == [(1126259446, 1126259478)]
    assert not inventory.absent["not observing"]


@pytest.mark.parametrize("channel", [None, "data"])
def test_pycbc_hdf5_is_read(tmp_path, channel):
    with h5py.File(tmp_path / "H1.hdf", "w") as file:
        file["data"] = STRAIN.samples
        file["data"].attrs.update(start_time=float(START), delta_t=1 / 512)
    file = hdf5.describe(str(tmp_path / "H1.hdf"), "H1", channel)
    assert (file.start, file.end, file.rate) == (START, START + 200, 512)
    np.testing.assert_array_equal(hdf5.read(file, START + 1, START + 2).samples, STRAIN.samples[512:1024])


def test_a_mask_without_a_spacing_has_a_value_a_second(tmp_path):
    path = write_gwosc(tmp_path, "H1", STRAIN, {"DATA": np.arange(200) >= 20})
    with h5py.File(path, "a") as file:
        del file["quality/simple/DQmask"].attrs["Xspacing"]
    assert since_start(hdf5.masks(str(path))["DATA"]) == [[20, 200]]
