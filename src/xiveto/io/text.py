"""Read text and JSON as people, Windows and spreadsheets save them."""

import codecs
import contextlib
import gzip
import io
import itertools
import json
import re
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from xiveto.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BLANK = re.compile(r"[\s\ufeff\x1a]*")


@contextlib.contextmanager
def gunzipped(path: str | Path) -> Iterator[io.BufferedIOBase]:
    """Yield a file as a stream, gunzipped if need be."""
    try:
        with Path(path).open("rb") as file:
            yield gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError(f"{path}: the gzip stream is truncated or damaged") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def read_bytes(path: str | Path, most: int = -1) -> bytes:
    """Return a file's content, or its first so many bytes."""
    with gunzipped(path) as stream:
        return stream.read(most)


def has_more_lines(path: str | Path, most: int) -> bool:
    """Tell whether a file has over so many lines, without holding it or reading further."""
    with gunzipped(path) as stream:
        counts = (block.count(b"\n") for block in iter(lambda: stream.read(2**20), b""))
        return any(count > most for count in itertools.accumulate(counts))


def read_text(path: str | Path, *, only_numbers_matter: bool = False) -> str:
    """Decode UTF-8, -16 or -32. A legacy code page cannot be told, so it passes only where unread."""
    raw = read_bytes(path)
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        if not only_numbers_matter and not re.sub(rb"(?m)(^|\s)#.*", b"", raw).isascii():
            line = raw.count(b"\n", 0, error.start) + 1
            raise InputError(f"{path}, line {line}: not UTF-8 text; save it as UTF-8") from None
        # These bytes are letters in other code pages, but controls or line ends in Latin-1.
        text = re.sub("[\x80-\x9f]", "\ufffd", raw.decode("latin-1"))
    if "\0" in text:
        raise InputError(f"{path}: not a text file")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def json_documents(path: str, text: str) -> list[Any]:
    """Return the JSON documents that follow one another in a text, or none if it is not JSON.

    Numbers stay text, so that their digits can be counted.
    """

    def mapping(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(dict(pairs)) < len(pairs):
            raise InputError(f"{path}: a JSON key is given twice; remove one")
        return dict(pairs)

    def skip(position: int) -> int:
        return blank.end() if (blank := _BLANK.match(text, position)) else position

    decoder = json.JSONDecoder(object_pairs_hook=mapping, parse_float=str, parse_int=str, parse_constant=str)
    documents, position = [], skip(0)
    opening = text[position : position + 1]
    if opening not in ("{", "["):
        return []
    try:
        while position < len(text):
            document, position = decoder.raw_decode(text, position)
            documents.append(document)
            position = skip(position)
    except RecursionError:
        raise InputError(f"{path}: the JSON is nested too deeply") from None
    except json.JSONDecodeError as error:
        if opening == "[" and not re.match(r"\s*\[\s*\{", text):
            return []  # rows in brackets
        raise InputError(
            f"{path}, line {error.lineno}: the JSON is damaged or cut short ({error.msg})"
        ) from None
    return documents
