import numpy as np
import pytest
import yaml
from support.making import DETECTORS, START, noise_strain, write_gwosc
from support.running import on_files, plan_of

from xiveto.errors import InputError


@pytest.fixture
def files(tmp_path):
    second = np.arange(60)
    masks = {"DATA": second >= 0, "HW_CBC": (second >= 40) & (second < 45), "NOTE": second < 50}
    return {name: write_gwosc(tmp_path, name, noise_strain(name, 60), masks) for name in DETECTORS}


@pytest.mark.parametrize("mask", ["not HW_CBC", "NOT  HW_CBC", "!HW_CBC", "~HW_CBC", "~ HW_CBC"])
def test_a_negated_mask_passes_where_its_bit_is_zero(files, mask):
    coverage = plan_of(on_files(files, data={"masks": [mask, "NOTE"]})).coverage
    assert coverage.coincident(DETECTORS) == [(START, START + 40), (START + 45, START + 50)]
    vetoes = plan_of(on_files(files, quality={"cat1": {"mask": mask}})).coverage.vetoes
    assert vetoes["L1"][0].tolist() == [[START + 40, START + 45]]


@pytest.mark.parametrize("sections", [{"data": {"masks": "MASK"}}, {"quality": {"cat1": {"mask": "MASK"}}}])
def test_a_mask_without_a_name_is_refused(files, sections):
    with pytest.raises(InputError, match="a mask has no name"):
        plan_of(yaml.safe_dump(on_files(files, **sections)).replace("MASK", '"!"'))


def test_a_mask_that_leaves_no_time_is_named(files):
    with pytest.raises(InputError, match=r"H1 has no usable time.*fails not DATA: 60 s$"):
        plan_of(on_files(files, data={"masks": "not DATA"}))


@pytest.mark.parametrize(
    "written", ["!HW_CBC", "! HW_CBC", "[! HW_CBC]", "[!HW_CBC , DATA]", "!!str ~HW_CBC"]
)
def test_a_negation_needs_no_quotes(files, written):
    text = yaml.safe_dump(on_files(files, data={"masks": "MASK"})).replace("MASK", written)
    assert plan_of(text).coverage.coincident(DETECTORS) == [(START, START + 40), (START + 45, START + 60)]


@pytest.mark.parametrize(
    "written", ["!not HW_CBC", "! [HW_CBC]", "!!python/name:HW_CBC", "{! a: b}", "[!HW_CBC]"]
)
def test_any_other_tag_is_refused(files, written):
    with pytest.raises(InputError, match=r"line \d+: .*(quote text that starts with !|plain text)"):
        plan_of(yaml.safe_dump(on_files(files, data={"masks": "MASK"})).replace("MASK", written))
