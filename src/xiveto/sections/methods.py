"""The entries of `flags` and `clustering`, as far as engines share them."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, ValidationInfo, model_validator

from xiveto.io.values import is_resolved
from xiveto.science.flags import AnyFlag
from xiveto.science.support.settings import Method


class Tracks(Method):
    """The method for any signal; the map's segments decide which engine runs it.

    A `trained` ranking learns from the run which tracks are artefacts. A `plain` one is a fixed formula.
    """

    method: Literal["tracks"] = "tracks"
    ranking: Literal["trained", "plain"] = "trained"

    @model_validator(mode="before")
    @classmethod
    def _as_stored(cls, given: Any, info: ValidationInfo) -> Any:
        """Take a stored run that names no ranking for plain: it is from before there was a choice."""
        return {"ranking": "plain"} | given if isinstance(given, dict) and is_resolved(info) else given

    @property
    def trains(self) -> bool:
        """Whether its ranking is `trained`."""
        return self.ranking == "trained"

    def searched(self) -> "Tracks":
        """Return it with the default ranking, since all share one search."""
        return Tracks()


def _as_its_kind(given: Any) -> Any:
    return Method.kinds[given["method"]].model_validate(given) if isinstance(given, dict) else given


FlagMethod = Annotated[AnyFlag, Field(discriminator="method")]
StoredMethod = Annotated[Method, BeforeValidator(_as_its_kind)]
