"""Files that hold the same time, with samples that fall at different moments."""

import numpy as np
import pytest
from scipy.signal import resample
from support.making import START, noise_strain, write_gwosc

from xiveto.errors import InputError
from xiveto.io.strain import hdf5
from xiveto.io.strain.stitching import FileReader
from xiveto.science.detectors.strain import Strain

WANTED = noise_strain("L1", 40, rate=512)
FORMS = pytest.mark.parametrize(("rate", "late"), [(512, 1 / 2048), (1024, 0), (2048, 1 / 8192)])


def sampled(strain, rate, late):
    fine = resample(strain.samples, len(strain.samples) * 16)
    return Strain(strain.start + late, rate, fine[round(late * 8192) :: 8192 // rate])


def read(*paths):
    files = [hdf5.describe(str(path), "L1", None) for path in paths]
    return FileReader(files, files[0].end).read(files[0].start, files[0].end)


@FORMS
@pytest.mark.parametrize("unrelated", [(0, 40), (20, 24)])
def test_other_strain_is_refused(tmp_path, rate, late, unrelated):
    other = Strain(START, 512, WANTED.samples.copy())
    part = other.crop(START + unrelated[0], START + unrelated[1])
    part.samples[:] = noise_strain("L1", 40, rate=512, seed=3).samples[: len(part.samples)]
    with pytest.raises(InputError, match=r"overlaps .* with different strain"):
        read(
            write_gwosc(tmp_path / "a", "L1", WANTED),
            write_gwosc(tmp_path / "b", "L1", sampled(other, rate, late)),
        )


@FORMS
def test_the_same_strain_is_taken_even_if_one_copy_has_holes(tmp_path, rate, late):
    copy = sampled(WANTED, rate, late)
    copy.crop(START + 10, START + 13).samples[:] = np.nan
    copy.crop(START + 20, START + 23).samples[:] = 0
    series = read(write_gwosc(tmp_path / "a", "L1", WANTED), write_gwosc(tmp_path / "b", "L1", copy))
    assert [some.rate for some in series] == [rate, 512]


def test_gwoscs_two_rates_agree(data):
    paths = sorted((data / "strain/formats").glob("L-L1_LOSC_*.hdf5"))
    assert [some.rate for some in read(*paths)] == [16384, 4096]
