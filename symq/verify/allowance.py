"""A limit on processor time that may lie inside another one."""

import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager

from symq.deadline import deadline


@contextmanager
def allowance(seconds: float) -> Iterator[None]:
    """Like `deadline`, which alone would switch off the timer of an outer block when it ends."""
    outer = signal.getitimer(signal.ITIMER_PROF)[0] if hasattr(signal, "SIGPROF") else 0
    started = time.process_time()
    try:
        with deadline(min(seconds, outer or seconds)):
            yield
    finally:
        if outer:
            signal.setitimer(signal.ITIMER_PROF, max(outer - (time.process_time() - started), 1e-3), 1)
