"""The entries of `flags` and `clustering`, as far as engines share them."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from xiveto.science.flags import AnyFlag
from xiveto.science.support.settings import Method


class Tracks(Method):
    """The method for any signal; the map's segments decide which engine runs it."""

    method: Literal["tracks"] = "tracks"


def _as_its_kind(given: Any) -> Any:
    return Method.kinds[given["method"]].model_validate(given) if isinstance(given, dict) else given


FlagMethod = Annotated[AnyFlag, Field(discriminator="method")]
StoredMethod = Annotated[Method, BeforeValidator(_as_its_kind)]
