"""The public names of whichever xiveto is installed; run this file to print them."""

import contextlib
import dataclasses
import inspect
import io
import re
from typing import Literal, get_args, get_origin

from pydantic import BaseModel

import xiveto
from xiveto.cli import main
from xiveto.config import Config
from xiveto.results.schema import TABLES, columns_of


def config_keys(kind, key):
    if get_origin(kind) is Literal:
        yield from (f"{key} = {choice}" for choice in get_args(kind))
    elif inspect.isclass(kind) and issubclass(kind, BaseModel):
        tags = [kind.model_fields[n].default for n in ("method", "model", "source") if n in kind.model_fields]
        for name, field in kind.model_fields.items():
            yield (inner := f"{key}{''.join(f'({tag})' for tag in tags)}.{name}")
            yield from config_keys(field.annotation, inner)
    else:
        for argument in get_args(kind):
            yield from config_keys(argument, key)


def command_words(*command):
    with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
        main([*command, "--help"])
    usage = text.getvalue().split("\n\n")[0].removeprefix("usage:")
    return [" ".join(["command", *command, word]) for word in re.findall(r"[\w-]+", usage)]


def arguments(function):
    for n, p in enumerate(inspect.signature(function).parameters.values()):
        place = "*" if p.kind in (p.KEYWORD_ONLY, p.VAR_KEYWORD) else n
        yield f"xiveto.{function.__qualname__}({place}, {p.replace(annotation=p.empty)})"


def public_names():
    commands = [], ["init"], ["check"], ["run"], ["show"], ["clean"]
    functions = xiveto.analyse, xiveto.load, xiveto.Run.maps, xiveto.Maps.plot
    return {
        *config_keys(Config, "config"),
        *(word for command in commands for word in command_words(*command)),
        *(f"xiveto.{name}" for name in xiveto.__all__ if hasattr(xiveto, name)),
        *(f"xiveto.Maps.{field.name}" for field in dataclasses.fields(xiveto.Maps)),
        *(argument for function in functions for argument in arguments(function)),
        *(f"{table}.csv {column}" for table in TABLES for column in columns_of(table)),
    }


if __name__ == "__main__":
    print(*sorted(public_names()), sep="\n")
