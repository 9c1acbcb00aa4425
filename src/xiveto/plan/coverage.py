"""Which time each detector has, which of it is analysed, and why the rest is lost."""

import re

from xiveto.config import Config
from xiveto.errors import InputError
from xiveto.io.segments import Segments, as_array, segments
from xiveto.pipeline.scopes import Coverage
from xiveto.science.support.arrays import Floats
from xiveto.sections.search import Category
from xiveto.sources import Inventory
from xiveto.sources.timeline import resolve

ALONE, VETOED = "no other detector", "vetoed by "
_SHORT = 64  # seconds; a longer veto costs little more as a gap
_NEGATION = re.compile(r"not\s+|[!~]\s*", re.IGNORECASE)


def survey(config: Config, near: Segments | None = None) -> Coverage:
    """Look at the data, or at those `near` triggers, but read no strain."""
    data, where = config.data, "" if near is None else " near any trigger"
    if not data.window(near):
        raise InputError("triggers: none lies between data.start and data.end; change or remove those keys")
    inventories = {name: data.inventory(name, near) for name in config.detectors}
    _refuse_shared_files(inventories)
    known = segments(
        s for i in inventories.values() for some in (i.present, *i.absent.values()) for s in some
    )
    extent = known.extent() if known else (0, 0)
    asked = (
        segments([(data.start or extent[0], data.end or extent[1])]) if near is None else data.window(near)
    )
    usable, applied = {}, {}
    lost: dict[str, dict[str, Segments]] = {}
    for name, inventory in inventories.items():
        wanted = resolve(data.segments, name)
        left = asked if wanted is None else asked & wanted
        causes = {**inventory.absent, "no file": left - inventory.present}
        causes |= {f"fails {mask}": _failing("data.masks", mask, inventory, left) for mask in data.masks}
        applied[name] = _applied(config, name, inventory, left)
        vetoed = segments(span for spans in applied[name].values() for span in spans)
        gaps = segments(span for span in vetoed if abs(span) >= _SHORT)
        causes |= {cause: spans & gaps for cause, spans in applied[name].items()}
        lost[name] = {}
        for cause, spans in causes.items():
            lost[name][cause], left = left & spans, left - spans
        if not left:
            losses = "".join(
                f"; {cause}: {abs(spans):.15g} s" for cause, spans in lost[name].items() if spans
            )
            raise InputError(
                f"data: {name} has no usable time{where}; check data.start, data.end, data.segments and "
                f"data.masks against its data{_describe(inventory.present)}{losses}"
            )
        usable[name] = left
    shared = {}
    for name, own in usable.items():
        shared[name] = own & segments(s for other in usable if other != name for s in usable[other])
        lost[name][ALONE] = own - shared[name]
        if not shared[name]:
            spans = "; ".join(f"{other}{_describe(time)}" for other, time in usable.items())
            raise InputError(f"data: no coincident time for {name}{where}; give data that overlap: {spans}")
    vetoes = {name: _vetoes(config, name, inventories[name], shared[name]) for name in shared}
    short = dict.fromkeys(shared, segments())
    for name, time in shared.items():
        for cause, spans in applied[name].items():
            lost[name][cause] |= (time & spans) - short[name]
            short[name] = short[name] | (time & spans)
    return Coverage(inventories, shared, lost, vetoes, short)


def _failing(key: str, mask: str, inventory: Inventory, time: Segments) -> Segments:
    """Return the part of some time in which a mask's bit is 0, or 1 if the mask is negated."""
    negation = _NEGATION.match(mask := mask.strip())
    name = mask[negation.end() :] if negation else mask
    if not name:
        raise InputError(f"{key}: a mask has no name; to negate one, write not NAME")
    return time & inventory.passing(name) if negation else time - inventory.passing(name)


def _describe(spans: Segments) -> str:
    return " (GPS {:.15g} to {:.15g})".format(*spans.extent()) if spans else ""


def _refuse_shared_files(inventories: dict[str, Inventory]) -> None:
    owners: dict[tuple[str, str | None], str] = {}
    for name, inventory in inventories.items():
        for file in inventory.files:
            if (other := owners.setdefault((file.path, file.channel), name)) != name:
                raise InputError(f"{file.path}: listed for both {other} and {name}; mend data.files")


def _of_category(
    name: str, category: Category, detector: str, inventory: Inventory, time: Segments
) -> Segments:
    vetoed = resolve(category.veto, detector) or segments()
    if (kept := resolve(category.keep, detector)) is not None:
        vetoed = vetoed | (time - kept)
    if category.mask is not None:
        vetoed = vetoed | _failing(f"quality.{name}.mask", category.mask, inventory, time)
    return vetoed


def _applied(config: Config, detector: str, inventory: Inventory, time: Segments) -> dict[str, Segments]:
    """Return the time that is to be left out, by cause."""
    listed = {"data.vetoes": resolve(config.data.vetoes, detector)}
    for name, category in config.quality.items():
        if category.apply:
            listed[name] = _of_category(name, category, detector, inventory, time)
    return {VETOED + name: spans for name, spans in listed.items() if spans}


def _vetoes(config: Config, detector: str, inventory: Inventory, time: Segments) -> list[Floats]:
    vetoed, cumulative = segments(), []
    for name, category in config.quality.items():
        if not category.apply:
            vetoed = vetoed | _of_category(name, category, detector, inventory, time)
            cumulative.append(as_array(vetoed))
    return cumulative
