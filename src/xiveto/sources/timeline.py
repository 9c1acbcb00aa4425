"""Sets of GPS time as a config gives them: files, [start, end] pairs, or both."""

from typing import Annotated, Any

from pydantic import BeforeValidator, model_validator

from xiveto.io.segments import Segments, read_segments, segments
from xiveto.io.values import File, PerDetector, Span, for_detector
from xiveto.science.support.settings import Settings


class TimeSource(Settings):
    """A segment file, with the name of a list if it is XML with several, or one span."""

    file: File | None = None
    flag: str | None = None
    span: Span | None = None

    @model_validator(mode="before")
    @classmethod
    def _short_forms(cls, given: Any) -> Any:
        if isinstance(given, str):
            return {"file": given}
        return {"span": given} if isinstance(given, list | tuple) else given


def _as_sources(value: Any) -> Any:
    def is_time(item: Any) -> bool:
        return isinstance(item, int | float) or (
            isinstance(item, str) and item[:4].isdigit() and item[4:5] == "-" and item[-1].isdigit()
        )

    listed = isinstance(value, list | tuple) and not (value and all(map(is_time, value)))
    return value if listed else [value]


Timeline = Annotated[dict[str, Annotated[tuple[TimeSource, ...], BeforeValidator(_as_sources)]], PerDetector]


def resolve(timeline: dict[str, tuple[TimeSource, ...]] | None, detector: str) -> Segments | None:
    """Return the union of a detector's entries, or None if there are none for it."""
    sources = for_detector(timeline or {}, detector)
    if sources is None:
        return None
    found = segments(source.span for source in sources if source.span)
    for source in sources:
        if source.file:
            found |= read_segments(source.file, detector, source.flag)
    return found
