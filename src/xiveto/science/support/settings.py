"""The base of every group of settings: frozen, finite, and strict about keys."""

import difflib
from typing import Annotated, Any, ClassVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator


def _not_a_truth_value(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("expected a number, not true or false")  # noqa: TRY004 - pydantic reports no other kind
    return value


Number = Annotated[float, BeforeValidator(_not_a_truth_value)]
Whole = Annotated[int, BeforeValidator(_not_a_truth_value)]
Positive = Annotated[Number, Field(gt=0)]
NotNegative = Annotated[Number, Field(ge=0)]
Fraction = Annotated[Number, Field(ge=0, le=1)]
Count = Annotated[Whole, Field(ge=1)]
Seed = Annotated[Whole, Field(ge=0)]


class BadKeyError(ValueError):
    """A fault in one key of a group, found while looking at the whole group."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


class Settings(BaseModel):
    """Validated, immutable settings."""

    # Defaults are validated so that a key left out and one set to its default hash alike.
    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, validate_default=True, defer_build=True
    )

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        for key in given if isinstance(given, dict) else ():
            if key not in cls.model_fields:
                close = difflib.get_close_matches(str(key).lower(), cls.model_fields, n=1)
                mend = f"did you mean {close[0]}?" if close else f"use {', '.join(cls.model_fields)}"
                raise BadKeyError(key, f"unknown key; {mend}")
        return given


class Method(Settings):
    """An entry of `clustering`. Each kind has a field `method`, whose default is its name in a config."""

    kinds: ClassVar[dict[str, type["Method"]]] = {}

    @classmethod
    def __pydantic_init_subclass__(cls, **_: Any) -> None:
        """Let a stored job find each kind by its name."""
        if "method" in cls.model_fields:
            Method.kinds[cls.model_fields["method"].default] = cls

    @property
    def trains(self) -> bool:
        """Whether it asks for a ranking that learns from the run."""
        return False

    def searched(self) -> "Method":
        """Return it without the settings that act only after the search, and so must not repeat it."""
        return self
