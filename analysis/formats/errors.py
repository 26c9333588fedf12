"""Why a file cannot be read."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Literal

Option = Literal["fs", "unit", "lead"]
_FLAGS = {"fs": "--fs HZ", "unit": "--unit mV, uV or V", "lead": "--lead NAME"}


class FormatError(ValueError):
    """The file cannot be read. The message is one line that names the cause."""


class OptionNeededError(FormatError):
    """The file can be read once the user says what it leaves open."""

    def __init__(self, cause: str, *options: Option, leads: Sequence[str] = ()) -> None:
        flags = " and ".join(_FLAGS[option] for option in options)
        super().__init__(f"{cause}; give {flags}")
        self.cause, self.options, self.leads = cause, options, tuple(leads)


def quoted(text: str, limit: int = 40) -> str:
    """A piece of a file, short and free of control characters, for a message."""
    return repr(text if len(text) <= limit else text[:limit] + "…")


@contextmanager
def naming_os_errors() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise FormatError(f"the file cannot be read: {(error.strerror or str(error)).lower()}") from error
