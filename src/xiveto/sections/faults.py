"""Turn what pydantic finds wrong into one line."""

from typing import Any

from pydantic import ValidationError

from xiveto.science.support.settings import BadKeyError


def explain(error: ValidationError, given: Any, prefix: str = "") -> str:
    """Return the first fault as "key: what is wrong and how to mend it"."""
    fault = error.errors()[0]
    context, kind = fault.get("ctx", {}), fault["type"]
    # Pydantic's path also holds the tags of unions, and keys that short forms added.
    keys = [prefix] if prefix else []
    for part in fault["loc"]:
        present = given if isinstance(given, dict) else {}
        if spelt := [key for key in present if str(key).upper() == str(part).upper()]:
            key = part if part in given else spelt[0]
            keys.append(str(key))
            given = given[key]
        elif isinstance(given, list) and isinstance(part, int) and part < len(given):
            given = given[part]
    message = fault["msg"].replace("Input should", "should").replace("Tuple should", "should")
    if kind == "missing":
        last = fault["loc"][-1]
        keys += [last] if isinstance(last, str) else []
        message = "is missing; add it" if isinstance(last, str) else "needs two values, [low, high]"
    elif kind.startswith("union_tag"):
        keys.append(context["discriminator"].strip("'"))
        choices = context.get("expected_tags", "").replace("'", "")
        message = f"{context['tag']} is unknown; use one of {choices}" if choices else "is missing; add it"
    elif kind == "value_error":
        message = str(context["error"])
        keys += [str(context["error"].key)] if isinstance(context["error"], BadKeyError) else []
    elif kind == "tuple_type":
        message = "should be a list, like [a, b]"
    elif kind in ("model_type", "dict_type", "model_attributes_type"):
        message = "should be a mapping, like {key: value}"
    elif not isinstance(fault["input"], dict | list | tuple):
        message += f", not {str(fault['input'])[:60]}"
    return f"{'.'.join(keys) or 'config'}: {message}"
