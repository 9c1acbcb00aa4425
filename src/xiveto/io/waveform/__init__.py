"""A user's own h₊ and h×, from text, HDF5 or MATLAB files."""

import math
from typing import Literal

from xiveto.errors import InputError
from xiveto.io.text import read_bytes
from xiveto.io.units import MEGAPARSECS
from xiveto.io.waveform.arrays import read_hdf5, read_matlab
from xiveto.io.waveform.contents import Contents
from xiveto.io.waveform.text import read_columns
from xiveto.science.simulation.waveforms import Model, Waveform
from xiveto.science.support.settings import Positive

__all__ = ["Tabulated"]


class Tabulated(Model):
    """A face-on waveform at `distance` Mpc; `sample_rate` is for files that give no times.

    `group` picks one waveform in an HDF5 file that has several.
    """

    optional = ("group",)

    model: Literal["file"] = "file"
    path: str
    sample_rate: Positive | None = None
    distance: Positive = 1
    group: str | None = None

    def files(self) -> list[str]:
        """Return its file."""
        return [self.path]

    def notes(self) -> list[str]:
        """Say if the file's own distance or unit of time is used."""
        contents, notes = self._contents(), []
        if (distance := self._distance(contents)) != self.distance:
            assumed = "" if contents.distances[0].unit else ", if that is its unit"
            notes.append(f"the file says that it is at {distance:g} Mpc{assumed}, and is scaled from there")
        if contents.time_unit != 1:
            notes.append(f"the file's times are in units of {contents.time_unit:g} s")
        return notes

    def _generate(self) -> Waveform:
        contents = self._contents()
        distance = self._distance(contents)
        try:
            waveform = contents.samples.waveform(distance, self.sample_rate)
            contents.samples.check_strain(distance)
        except ValueError as error:
            raise InputError(f"{self.path}: {error}") from None
        return waveform

    def _distance(self, contents: Contents) -> float:
        """Return the file's distance in place of the default. One that was set must agree with it."""
        stated = {
            value * (MEGAPARSECS.size(unit or "Mpc") or math.nan): f"{value:g} {unit}".strip()
            for value, unit in contents.distances
            if unit or self.distance == 1
        }
        if not stated or any(math.isclose(distance, self.distance, rel_tol=0.01) for distance in stated):
            return self.distance
        if len(stated) == 1 == self.distance and 0 < (distance := min(stated)) < math.inf:
            return distance
        raise InputError(
            f"{self.path}: says that it is at {' or '.join(stated.values())}, not {self.distance:g} Mpc; "
            "make that and the waveform's distance agree"
        )

    def _contents(self) -> Contents:
        import h5py

        matlab = read_bytes(self.path, 6) == b"MATLAB"
        try:
            if h5py.is_hdf5(self.path):
                return read_hdf5(self.path, self.group)
            return read_matlab(self.path) if matlab else read_columns(self.path)
        except InputError:
            raise
        except ValueError as error:
            raise InputError(f"{self.path}: {error}") from None
        except (OSError, TypeError) as error:
            raise InputError(f"{self.path}: cannot be read ({error})") from None
