"""The released tables have a row for each pair. A network is written so, and read back as one search."""

import itertools
from collections.abc import Collection, Iterator
from typing import Any

from xiveto.results.schema import BY_PAIR, DRAWN, Row


def detectors_in(name: str) -> tuple[str, ...]:
    """Return the detectors that a table names as one word."""
    return tuple(name[n : n + 2] for n in range(0, len(name), 2))


def pairs_in(name: str) -> list[str]:
    """Return the pairs among them."""
    return ["".join(pair) for pair in itertools.combinations(detectors_in(name), 2)]


def for_each_pair(written: Row, searched: Collection[tuple[str, str]]) -> Iterator[Row]:
    """Yield a row with any `network`, whose figures stand for each (map, pair) that is `searched`."""
    table, cells = written
    name = str(cells.get("pair"))
    if table not in BY_PAIR or len(detectors_in(name)) < 3:
        yield Row(table, {"network": "", **cells})
        return
    for pair in [pair for pair in pairs_in(name) if (cells["map"], pair) in searched] or pairs_in(name):
        yield Row(table, {**cells, "pair": pair, "network": name})


def as_networks(name: str, table: Any) -> Any:
    """Return a table with one row for what a network gave, and the network as its `pair`.

    A row that is drawn from a track keeps the pair that found it as its `finder`.
    """
    if "network" not in table or not (joint := table.network != "").any():
        return table
    if name == "candidates":
        repeats = table.duplicated(["map", "direction", "clustering", "flag", "event"])
    else:
        firsts = table.groupby(["map", "network"]).pair.transform("first")
        repeats = (table.pair != firsts) & (name not in DRAWN)
    return table.assign(finder=table.pair, pair=table.network.where(joint, table.pair))[~(joint & repeats)]
