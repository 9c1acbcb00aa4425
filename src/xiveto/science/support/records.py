"""Many things of one kind, as a named array for each of their quantities."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from xiveto.science.support.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Records:
    """The base of dataclasses whose fields are arrays of one length."""

    @classmethod
    def empty(cls) -> Self:
        """Return none; joined with others, this leaves their types as they are."""
        return cls(*(np.empty(0, np.int64) for _ in fields(cls)))

    @classmethod
    def join(cls, parts: Iterable[Self]) -> Self:
        """Return the records of one or more parts, in order."""
        return cls(*map(np.concatenate, zip(*(part.arrays() for part in parts), strict=True)))

    def arrays(self) -> list[Floats]:
        """Return the fields in order."""
        return list(vars(self).values())

    def __getitem__(self, which: Ints | Bools | slice) -> Self:
        """Return some of the records."""
        return type(self)(*(array[which] for array in self.arrays()))

    def __len__(self) -> int:
        """Count the records."""
        return len(self.arrays()[0])
