"""YAML as a physicist means it, within limits.

PyYAML follows YAML 1.1, where 1e-3 is text, 12:30:00 is 45000 and 010 is 8. Only its parser is
used here: numbers are decimal, keys are text, and a repeated key is an error.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from xiveto.errors import InputError
from xiveto.io.text import read_text

MAX_BYTES = 2**20
MAX_DEPTH = 20
MAX_VALUES = 200_000  # with every alias expanded

_WORDS = {"true": True, "false": False, "null": None, "~": None, "": None}
_INTEGER = re.compile(r"[+-]?\d[\d_]{0,40}")
_FLOAT = re.compile(r"[+-]?(\d[\d_]*(\.\d*)?|\.\d+)([eE][+-]?\d+)?")
_STANDARD_TAG = re.compile(r"tag:yaml\.org,2002:(str|int|float|bool|null|timestamp|seq|map)")


class _Builder:
    def __init__(self, path: Path, events: Iterator[Any]) -> None:
        self.path, self.events, self.values = path, events, 0
        self.anchors: dict[str, tuple[Any, int]] = {}

    def refuse(self, event: Any, cause: str) -> InputError:
        return InputError(f"{self.path}, line {event.start_mark.line + 1}: {cause}")

    def until(self, end: type) -> Iterator[Any]:
        while not isinstance(event := next(self.events), end):
            yield event

    def negation(self, event: Any) -> str | None:
        """Return `!NAME` or `! NAME` as text. YAML sees a tag there, but the writer meant "not"."""
        tag = getattr(event, "tag", None)
        if tag is None or _STANDARD_TAG.fullmatch(tag):
            return None
        if isinstance(event, yaml.ScalarEvent) and (tag == "!" or (tag[0] == "!" and not event.value)):
            return f"{tag}{event.value}"
        raise self.refuse(event, f"the tag {tag} has no meaning here; quote text that starts with !")

    def build(self, event: Any, depth: int) -> Any:
        before = self.values
        self.values += 1
        if depth > MAX_DEPTH:
            raise self.refuse(event, f"nested more than {MAX_DEPTH} deep")
        value: Any
        if negated := self.negation(event):
            value = negated
        elif isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise self.refuse(event, f"*{event.anchor} is no anchor; quote text that starts with *")
            value, size = self.anchors[event.anchor]
            self.values += size
        elif isinstance(event, yaml.ScalarEvent):
            value = _scalar(event.value) if event.implicit[0] else event.value
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self.build(item, depth + 1) for item in self.until(yaml.SequenceEndEvent)]
        else:
            value = self.mapping(depth)
        if self.values > MAX_VALUES:
            raise self.refuse(event, f"more than {MAX_VALUES} values, counting aliases in full")
        if event.anchor and not isinstance(event, yaml.AliasEvent):
            self.anchors[event.anchor] = value, self.values - before
        return value

    def mapping(self, depth: int) -> dict[str, Any]:
        own: dict[str, Any] = {}
        for key in self.until(yaml.MappingEndEvent):
            if not isinstance(key, yaml.ScalarEvent) or self.negation(key):
                raise self.refuse(key, "a key must be plain text")
            if key.value in own:
                raise self.refuse(key, f"the key {key.value} is given twice; remove one")
            own[key.value] = self.build(next(self.events), depth + 1)
            if key.value == "<<":
                own["<<"] = own["<<"] if isinstance(own["<<"], list) else [own["<<"]]
                if not all(isinstance(base, dict) for base in own["<<"]):
                    raise self.refuse(key, "<< merges mappings only")
        return {k: v for base in reversed(own.pop("<<", [])) for k, v in base.items()} | own


def _scalar(text: str) -> Any:
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if _INTEGER.fullmatch(text):
        return int(text.replace("_", ""))
    return float(text.replace("_", "")) if _FLOAT.fullmatch(text) else text


def read_yaml(path: Path) -> dict[str, Any]:
    """Return the one mapping in a file."""
    if path.is_file() and path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path}: over {MAX_BYTES} bytes; put long lists into segment or cache files")
    text = read_text(path).replace("\xa0", " ")
    if re.search(r"^\t+[^\s#]", text, re.MULTILINE) and not re.search(
        r"^\t* [ \t]*[^\s#]", text, re.MULTILINE
    ):
        text = re.sub(r"^\t+", lambda tabs: "  " * len(tabs[0]), text, flags=re.MULTILINE)
    builder = _Builder(path, yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader)))
    try:
        documents = [
            builder.build(next(builder.events), 0)
            for event in builder.events
            if isinstance(event, yaml.DocumentStartEvent)
        ]
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line if error.problem_mark else 0
        source = "".join(text.splitlines()[line : line + 1])
        hint = "; indent with spaces, not tabs" if "\t" in source else ""
        hint = hint or ("; quote text that starts with *" if "alias" in (error.context or "") else "")
        hint = hint or ("; quote text that starts with !" if " tag" in (error.context or "") else "")
        hint = f" of {MAX_DEPTH}" if "nesting depth" in (error.problem or "") else hint
        raise InputError(f"{path}, line {line + 1}: {error.problem}{hint}") from None
    except yaml.YAMLError as error:
        raise InputError(f"{path}: {error}") from None
    documents = [document for document in documents if document is not None]
    if len(documents) != 1 or not isinstance(documents[0], dict):
        raise InputError(f"{path}: expected one mapping of keys such as detectors and data")
    return documents[0]
