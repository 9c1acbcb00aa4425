"""What the header of a strain file in HDF5 says is used, or refused by name."""

import h5py
import numpy as np
import pytest
from support.making import START

from xiveto.errors import InputError
from xiveto.io.strain.stitching import FileReader
from xiveto.sources.files import Files

SAMPLES = np.random.default_rng(0).normal(size=8 * 512)
AXIS = {"x0": START, "dx": 1 / 512}


def write(samples=SAMPLES, file="strain.h5", dataset="strain", **attributes):
    with h5py.File(file, "a") as opened:
        opened.create_dataset(dataset, data=samples).attrs.update(attributes)
    return file


def stock(file, **keys):
    return Files(files=file, **keys).inventory("L1")


def samples_of(inventory, start):
    (strain,) = FileReader(inventory.files, until=start + 8).read(start + 1, start + 3)
    assert (strain.start, strain.rate) == (start + 1, 512)
    return strain.samples


@pytest.mark.parametrize("keys", [{}, {"channels": "L1"}])
def test_every_stretch_of_a_file_is_read(keys):
    for detector, sign in (("H1", -1), ("L1", 1)):
        for n, start in enumerate((START, START + 200), 1):
            write(sign * n * SAMPLES, dataset=f"{detector}/{start}", start_time=start, delta_t=1 / 512)
    inventory = stock("strain.h5", **keys)
    assert inventory.present == [(START, START + 8), (START + 200, START + 208)]
    np.testing.assert_array_equal(samples_of(inventory, START + 200), 2 * SAMPLES[512:1536])


def test_series_of_one_time_are_no_stretches():
    write(dataset="L1/raw", **AXIS), write(dataset="L1/clean", **AXIS)
    with pytest.raises(InputError, match=r"L1/clean, L1/raw; set data\.channels"):
        stock("strain.h5")


@pytest.mark.parametrize(
    ("shape", "axis"),
    [((-1, 1), AXIS), ((1, -1), AXIS), (-1, {"x0": START * 1000, "dx": 1000 / 512, "xunit": "ms"})],
)
def test_a_column_a_row_and_milliseconds_are_read(shape, axis):
    inventory = stock(write(SAMPLES.reshape(shape), **axis))
    assert inventory.present == [(START, START + 8)]
    np.testing.assert_array_equal(samples_of(inventory, START), SAMPLES[512:1536])


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"name": "V1:Hrec"}, "holds V1 data, but is listed for L1"),
        ({"ifo": "H1"}, "holds H1 data"),
        ({"xunit": "Hz"}, "is in Hz, which is no time"),
        ({"samples": SAMPLES.reshape(-1, 2)}, r"shape \(2048, 2\)"),
    ],
)
def test_a_header_that_does_not_fit_is_named(keys, words):
    with pytest.raises(InputError, match=words):
        stock(write(**AXIS, **keys))


@pytest.mark.parametrize(("late", "noted"), [(0.5, False), (1, True)])
def test_a_start_that_is_not_the_names_is_noted(late, noted):
    inventory = stock(write(file=f"L-L1_X-{START}-8.hdf5", x0=START + late, dx=1 / 512))
    assert inventory.present == [(START + late, START + late + 8)]
    assert [f"starts at GPS {START + 1}, but its name at {START}" in note for note in inventory.notes] == [
        True
    ] * noted
