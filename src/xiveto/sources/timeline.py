"""Sets of GPS time as a config gives them: files, [start, end] pairs, or both."""

from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, model_validator

from xiveto.io.segments import OtherDetectorError, Segments, read_segments, segments
from xiveto.io.values import File, PerDetector, Span, for_detector
from xiveto.science.support.settings import BadKeyError, Settings


class TimeEntry(Settings):
    """A segment file, with the name of a flag if it holds several, or one span."""

    file: File | None = None
    flag: str | None = None
    span: Span | None = None

    @model_validator(mode="before")
    @classmethod
    def _short_forms(cls, given: Any) -> Any:
        if isinstance(given, str):
            return {"file": given}
        return {"span": given} if isinstance(given, list | tuple) else given

    @model_validator(mode="after")
    def _gives_time(self) -> Self:
        if self.file is None and self.flag is not None:
            raise BadKeyError("flag", f"{self.flag} needs the file that holds it; add file")
        if self.file is None and self.span is None:
            raise ValueError("gives no time; add a file or a span")
        return self


class SharedEntry(TimeEntry):
    """An entry that was given for every detector, and so may be a list of only some."""


def _mark_shared(timeline: dict[str, tuple[TimeEntry, ...]]) -> dict[str, tuple[TimeEntry, ...]]:
    shared = [SharedEntry.model_construct(**dict(entry)) for entry in timeline.get("*", ())]
    return timeline | {"*": tuple(shared)} if shared else timeline


def _as_entries(value: Any) -> Any:
    def is_time(item: Any) -> bool:
        return isinstance(item, int | float) or (
            isinstance(item, str) and item[:4].isdigit() and item[4:5] == "-" and item[-1].isdigit()
        )

    listed = isinstance(value, list | tuple) and not (value and all(map(is_time, value)))
    return value if listed else [value]


Timeline = Annotated[
    dict[str, Annotated[tuple[TimeEntry, ...], BeforeValidator(_as_entries)]],
    PerDetector,
    AfterValidator(_mark_shared),
]


def resolve(timeline: dict[str, tuple[TimeEntry, ...]] | None, detector: str) -> Segments | None:
    """Return the union of a detector's entries, or None if there are none for it.

    A file that is given for every detector, but says whose it is, counts for those detectors alone.
    """
    entries = for_detector(timeline or {}, detector)
    if entries is None:
        return None
    lists = [segments([entry.span]) for entry in entries if entry.span]
    for entry in entries:
        if entry.file:
            try:
                lists.append(read_segments(entry.file, detector, entry.flag))
            except OtherDetectorError:
                if not isinstance(entry, SharedEntry):
                    raise
    return segments(span for spans in lists for span in spans) if lists or not entries else None
