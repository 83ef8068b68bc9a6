"""Secrets: the site file says where they are, and never holds them."""

import codecs
import os
from typing import Any, Self

from pydantic import Field, model_validator

from humpgate.config.base import Section, SitePath
from humpgate.config.errors import InputError

MAX_SECRET_BYTES = 4096
_HOW = 'write { env = "VARIABLE" } or { file = "path" }'


class Secret(Section):
    env: str | None = Field(default=None, min_length=1)
    """The environment variable that holds the secret."""
    file: SitePath | None = None
    """The file that holds it. A final line break is ignored."""

    @model_validator(mode="before")
    @classmethod
    def _is_not_spelled_out(cls, value: Any) -> Any:
        if not isinstance(value, dict | Secret):
            raise ValueError(f"a secret does not belong in the site file; {_HOW}")
        return value

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if (self.env is None) == (self.file is None):
            raise ValueError(f"a secret has exactly one source; {_HOW}")
        return self

    def read(self) -> str:
        """The secret itself. Raises InputError, which names the source and never the value."""
        if self.file is None:
            if value := os.environ.get(self.env or ""):
                return value
            raise InputError(f"the environment variable {self.env} is not set; set it to the secret")
        try:
            with self.file.open("rb") as stream:
                data = stream.read(MAX_SECRET_BYTES + 1)
        except OSError as error:
            raise InputError(f"cannot read the secret in {self.file}: {error.strerror}") from None
        wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        try:
            value = data.decode("utf-16" if wide else "utf-8-sig").rstrip("\r\n")
        except UnicodeDecodeError:
            value = ""
        if not value or len(data) > MAX_SECRET_BYTES:
            raise InputError(f"{self.file} holds no secret; save it as one line of UTF-8 text")
        return value


def refuse_credentials(url: str) -> str:
    """A validator for URLs, which get logged and journalled. It does not repeat the URL."""
    if "@" in url:
        raise ValueError(
            f"a URL must not hold a user name or password; give them as keys, and for the password {_HOW}"
        )
    return url
