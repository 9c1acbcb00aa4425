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


@pytest.mark.parametrize("mode", ["r", "r+"])
def test_a_result_that_a_notebook_holds_open_is_read(mode):
    with store.creating("a.h5", "{}") as file:
        store.put(file, values=[1, 2])
    with h5py.File("a.h5", mode), store.opening("a.h5") as file:
        assert file["values"][()].tolist() == [1, 2]


def test_only_a_damaged_result_is_called_so(tmp_path):
    (tmp_path / "folder.h5").mkdir()
    (tmp_path / "cut.h5").write_bytes(b"\x89HDF\r\n\x1a\n")
    for name, words in (("absent", "is gone"), ("folder", "Is a directory"), ("cut", "is damaged")):
        with pytest.raises(InputError, match=words), store.opening(f"{name}.h5"):
            pass


def test_damage_that_only_a_read_finds_names_the_file():
    with store.creating("a.h5", "{}") as file:
        file.create_dataset("values", data=range(99), compression=1).id.write_direct_chunk((0,), b"not gzip")
    with pytest.raises(InputError, match=r"^a\.h5: .* damaged"), store.opening("a.h5") as file:
        file["values"][()]
