"""The JSON schema of a config as people write it, for editors. `python -m` on this prints it.

Pydantic describes what a config becomes. Each short form that a validator accepts is added here, by that
validator's name. The schema knows keys and ranges; only `xiveto check` knows whether they fit together.
"""

import json
from collections.abc import Callable
from typing import Any, TypeAlias

from pydantic.json_schema import GenerateJsonSchema

from xiveto.config.model import Config
from xiveto.science.simulation.waveforms import PRESETS

Schema: TypeAlias = dict[str, Any]
_TEXT, _NUMBER, _LIST = {"type": "string"}, {"type": "number"}, {"type": "array"}
# Older YAML readers take 1e-3 for text.
_NUMERAL = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"


def _either(*schemas: Schema) -> Schema:
    return {"anyOf": list(schemas)}


def _or(*others: Schema) -> Callable[[Schema], Schema]:
    return lambda schema: _either(schema, *others)


def _by_detector(schema: Schema) -> Schema:
    return _either(schema, schema["additionalProperties"])


def _entry_may_be_blank(schema: Schema) -> Schema:
    return schema | {"additionalProperties": _either(schema["additionalProperties"], {"type": "null"})}


def _waveform(schema: Schema) -> Schema:
    preset = {"type": "object", "properties": {"model": {"enum": sorted(PRESETS)}}, "required": ["model"]}
    return _either(schema, preset, _TEXT | {"examples": sorted(PRESETS)})


_SHORT_FORMS: dict[str, Callable[[Schema], Schema]] = {
    "_not_a_truth_value": lambda schema: schema | {"type": [schema["type"], "string"], "pattern": _NUMERAL},
    "_gps": _or(_TEXT),
    "convert": _or(_TEXT),
    "as_text": _or(_NUMBER),
    "as_list": lambda schema: _either(schema, schema["items"]),
    "as_switch": _or({"type": "boolean"}),
    "as_scale": _or({"type": "boolean"}),
    "by_detector": _by_detector,
    "_as_entries": lambda schema: _either(schema, schema["items"]),
    "_as_notches": lambda schema: _either(schema, schema["items"]),
    "_method_is_name": _entry_may_be_blank,
    "_no_clustering": _or({"const": "none"}),
    "_expand": _waveform,
    "_aligned": _or(_NUMBER),
    "_random": _or({"const": "random"}),
}
_BOUNDS = {"ge": "minimum", "gt": "exclusiveMinimum", "le": "maximum", "lt": "exclusiveMaximum"}
_SHORT_MODELS = {"Notch": (_TEXT, _NUMBER, _LIST), "TimeEntry": (_TEXT, _LIST)}


class _AsWritten(GenerateJsonSchema):
    def function_before_schema(self, schema: Any) -> Schema:
        inner = super().function_before_schema(schema)
        widen = _SHORT_FORMS.get(schema["function"]["function"].__name__)
        return widen(inner) if widen else inner

    def tagged_union_schema(self, schema: Any) -> Schema:
        # A tag that has a default may be left out, and then several choices fit.
        return _either(*super().tagged_union_schema(schema)["oneOf"])

    def field_title_should_be_set(self, schema: Any) -> bool:  # noqa: ARG002
        return False


def _with_bounds(node: Any) -> Any:
    """Rename the bounds that follow a validator, which pydantic leaves under its own names."""
    if isinstance(node, dict):
        return {_BOUNDS.get(key, key): _with_bounds(value) for key, value in node.items()}
    return list(map(_with_bounds, node)) if isinstance(node, list) else node


def config_schema() -> Schema:
    """Return the schema."""
    schema = _with_bounds(Config.model_json_schema(schema_generator=_AsWritten))
    for name, others in _SHORT_MODELS.items():
        schema["$defs"][name] = _either(schema["$defs"][name], *others)
    for key in schema["properties"].keys() - schema["required"]:
        schema["properties"][key] = _either(schema["properties"][key], {"type": "null"})
    return {"$schema": GenerateJsonSchema.schema_dialect, **schema, "title": "xiveto config"}


if __name__ == "__main__":
    print(json.dumps(config_schema(), indent=1, ensure_ascii=False))
