"""The base of the typed models that are stored as JSON beside a result."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError

from benderlab.db.errors import StorageError

Number = Annotated[float, BeforeValidator(lambda value: math.nan if value is None else value)]
"""A float that may not be finite, which JSON stores as null."""


class Part(BaseModel):
    """An object inside a stored model."""

    model_config = ConfigDict(frozen=True, defer_build=True)


class Stored(Part):
    """A new field needs only a default. A changed meaning needs a higher `version`, and a conversion."""

    version: int = 1
    """Rows of the first release have none, and are version 1."""

    @classmethod
    def load(cls, values: Mapping[str, Any]) -> Self:
        """Read the model from a row's JSON."""
        if values.get("version", 1) > cls.model_fields["version"].default:
            raise StorageError("A newer benderlab stored this result. Update benderlab to read it.")
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            where = ".".join(map(str, error.errors()[0]["loc"]))
            raise StorageError(f"A stored result is damaged at {where!r}. Restore a backup.") from None
