"""A model in AMPL's .nl format, as Pyomo, JuMP and AMPL write it."""

import re
from base64 import b64decode, b64encode
from typing import Self

from pydantic import Field, model_validator

from .base import Input, refuse

_START = re.compile(
    rb"[gb]\d*(?:[ \t][^\n]*)?\r?\n(?:(?:[ \t]*\d+(?!\d)){2,}\s*?(?:#[^\n]*)?\n){3}"
)


def is_nl(data: bytes) -> bool:
    """Whether a file begins as an .nl file does."""
    return _START.match(data[:1000]) is not None


class NlFile(Input):
    """An .nl file, with the names that go with it."""

    content: str
    """The text form as it is, or either form in base64."""
    variable_names: list[str] = Field(default_factory=list, fail_fast=True)
    """The lines of the `.col` file."""
    row_names: list[str] = Field(default_factory=list, fail_fast=True)
    """The lines of the `.row` file."""

    @staticmethod
    def as_content(data: bytes) -> str:
        """Return a file's bytes as `content`."""
        is_text = data.startswith(b"g") and data.isascii()
        return (data if is_text else b64encode(data)).decode()

    def to_bytes(self) -> bytes:
        """Return the file."""
        if self.content.startswith("g"):
            return self.content.encode(errors="replace")
        return b64decode("".join(self.content.split()), validate=True)

    @model_validator(mode="after")
    def _check_content(self) -> Self:
        try:
            self.to_bytes()
        except ValueError:
            refuse("Give the text of an .nl file, which starts with g, or base64.", "content")
        return self
