"""Run a command so that a long one shows its progress, and every way of failing ends in a message and a status."""

import os
import select
import signal
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from math import ceil
from typing import Any

from symq.errors import SymqError, SymqWarning

_INTERRUPTED, _PATIENCE = 130, 5


def status_of(command: Callable[[], int]) -> int:
    """Run a command. Each way of failing becomes a message on standard error and an exit status."""
    try:
        with _warnings_said_once():
            return command()
    except SymqError as error:
        return _said(str(error), error.status)
    except (RecursionError, MemoryError):
        return _said("the problem is too large: it reached the limit of Python's stack or of the memory", 3)
    except KeyboardInterrupt:
        return _said("interrupted", _INTERRUPTED)
    except BrokenPipeError:
        raise
    except Exception as error:
        return _said(f"no result, because of a fault in symq ({type(error).__name__}: {error})", 3)


@contextmanager
def _warnings_said_once() -> Iterator[None]:
    said: set[str] = set()

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in said:
            said.add(str(message))
            _said(f"warning: {message}", 0)

    with warnings.catch_warnings():
        warnings.simplefilter("always", SymqWarning)
        warnings.showwarning = show
        yield


def _said(message: str, status: int) -> int:
    print(f"symq: {message}", file=sys.stderr)
    return status


def _interrupt_once(*_: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    raise KeyboardInterrupt


def in_child(command: Callable[[], int], seconds: float) -> int:
    """In a process of its own, which the system can stop even inside FLINT, where Python cannot."""
    import resource

    watched, held = os.pipe()
    if (child := os.fork()) == 0:
        signal.signal(signal.SIGINT, _interrupt_once)
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        most = resource.getrlimit(resource.RLIMIT_CPU)[1]
        if most == resource.RLIM_INFINITY and seconds < 1e9:
            resource.setrlimit(resource.RLIMIT_CPU, (ceil(seconds) + 2, most))
        try:
            status = status_of(command)
            sys.stdout.flush()
        except BrokenPipeError:
            status = 1
        os._exit(status)
    os.close(held)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda received, _: os.kill(child, received))
    pause = waited = _PATIENCE
    while sys.stderr.isatty() and not select.select([watched], [], [], pause)[0]:
        _said(f"still working after {waited} seconds; Ctrl-C stops it", 0)
        pause, waited = waited, 2 * waited
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    if status in (-signal.SIGINT, -signal.SIGTERM):
        return 128 - status
    if status == -signal.SIGXCPU:
        return _said(f"it ran out of its {seconds:g} seconds; --timeout allows more", 3)
    return status if status >= 0 else _said("the problem is too large: it reached the limit of the memory", 3)


@contextmanager
def progress(what: str, total: int) -> Iterator[Callable[[int], None]]:
    """A progress bar, if standard error is a terminal. It yields the function that advances the bar."""
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    bar = Progress(
        *Progress.get_default_columns()[:2],
        MofNCompleteColumn(),
        console=Console(stderr=True),
        transient=True,
        auto_refresh=False,  # its thread would be in the way when workers are forked
        redirect_stdout=sys.stdout.isatty(),
    )
    with bar:
        task = bar.add_task(what, total=total)
        bar.refresh()
        yield lambda done: bar.update(task, advance=done, refresh=True)
