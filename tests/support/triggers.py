"""Read small tables of triggers."""

from pathlib import Path

from astropy.time import Time
from astropy.utils import iers

from xiveto.sections.triggers import TriggerDefaults, targets


def gps_of(*time, **keys):
    """Return astropy's GPS time."""
    with iers.conf.set_temp("auto_download", False):
        return float(Time(*time, **keys).gps)


def read_file(path, **columns):
    chosen = {meaning: [names] if isinstance(names, str) else names for meaning, names in columns.items()}
    return targets(str(Path(path).absolute()), TriggerDefaults(), chosen)


def read_text(text, **columns):
    Path("table.txt").write_text(text, encoding="utf-8")
    return read_file("table.txt", **columns)


def only(text, **columns):
    (target,), _ = read_text(text, **columns)
    return target


def place(target):
    return target.direction.ra, target.direction.dec, target.direction.radius
