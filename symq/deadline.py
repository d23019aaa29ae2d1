"""A limit on the processor time of one piece of work."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from symq import limits
from symq.errors import LimitReached


class OutOfTime(BaseException):
    """Not an `Exception`, so that no handler inside SymPy can take it for a failure of its own."""


@contextmanager
def deadline(seconds: float) -> Iterator[None]:
    """Raise OutOfTime inside the block. It needs a timer signal: on Windows or in a second thread it does nothing."""
    if not hasattr(signal, "SIGPROF") or threading.current_thread() is not threading.main_thread():
        yield
        return

    def expire(*_: object) -> None:
        raise OutOfTime

    handler = signal.signal(signal.SIGPROF, expire)
    signal.setitimer(signal.ITIMER_PROF, min(seconds, 1e8), 1)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, handler)


@contextmanager
def solving_time() -> Iterator[None]:
    """Raise LimitReached if the block takes more than `limits.SOLVING_SECONDS`."""
    try:
        with deadline(limits.SOLVING_SECONDS):
            yield
    except OutOfTime:
        raise LimitReached(f"it ran out of its {limits.SOLVING_SECONDS:g} seconds; --timeout allows more") from None
