import h5py
import pytest

from xiveto.errors import InputError
from xiveto.io import store


def test_a_result_carries_its_version_and_settings():
    with store.creating("a.h5", '{"x": 1}') as file:
        store.put(file, values=[1, 2])
    with store.opening("a.h5") as file:
        assert (file.attrs["format_version"], store.get_json(file, "settings")) == (1, {"x": 1})
        assert file["values"][()].tolist() == [1, 2]


def test_a_failed_write_leaves_the_old_result_and_nothing_else(tmp_path):
    (tmp_path / "a.h5").write_text("old")
    with pytest.raises(ZeroDivisionError), store.creating("a.h5", "{}") as file:
        store.put(file, values=1 / 0)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_later_format_is_refused():
    with h5py.File("a.h5", "w") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(InputError, match="format version 99"), store.opening("a.h5"):
        pass
