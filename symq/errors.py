"""The errors that symq raises on purpose. Each carries the exit status of the command line."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class SymqError(Exception):
    """A failure with its cause and, where known, the file and the key at fault."""

    status = 2

    def __init__(self, cause: str, *, file: str | None = None, key: str | None = None) -> None:
        super().__init__(cause)
        self.cause = cause
        self.file = file
        self.key = key

    def __str__(self) -> str:
        return ": ".join(part for part in (self.file, self.key, self.cause) if part)


class InputError(SymqError):
    """The model, query, claim or value is not valid."""


class NoSteadyState(SymqError):
    """The model is unstable, or has more than one closed class."""


class Unsupported(SymqError):
    """The input is valid, but symq has no method for it."""

    status = 3


class LimitReached(Unsupported):
    """The work would pass one of the limits in `symq.limits`."""


class CheckFailed(SymqError):
    """A step of a derivation failed its own check, so the result is withheld."""

    status = 3


@contextmanager
def located(*, file: str | None = None, key: str | None = None) -> Iterator[None]:
    """Give errors raised inside a file and a key, unless they know better."""
    try:
        yield
    except SymqError as error:
        error.file = error.file or file
        error.key = error.key or key
        raise


def suggestion(name: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest known one, or all of them."""
    names = sorted(known)
    if close := get_close_matches(name, names, n=1):
        return f"; did you mean '{close[0]}'?"
    return f"; the choices are {', '.join(names)}" if 0 < len(names) <= 12 else ""
