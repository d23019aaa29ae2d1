"""Work on many models on several cores."""

import multiprocessing
import os
import signal
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

from symq import limits
from symq.models.model import Model

T = TypeVar("T")


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_workers(task: Callable[[Model, int], T], models: Sequence[Model], jobs: int | None) -> Iterator[tuple[Model, T]]:
    """The task's result for each model and its number, in order."""
    workers = min(jobs or cores(), len(models))
    if workers <= 1:
        yield from ((model, task(model, number)) for number, model in enumerate(models, 1))
        return
    declarations = [(task, model.keys, model.file, number) for number, model in enumerate(models, 1)]
    # Leaving the block ends the workers, also after an error or an interrupt.
    with multiprocessing.Pool(workers, _prepare, (limits.current(),)) as pool:
        yield from zip(models, pool.imap(_run, declarations), strict=True)


def _prepare(settings: dict[str, Any]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    vars(limits).update(settings)


def _run(declaration: tuple[Callable[[Model, int], T], dict[str, Any], str | None, int]) -> T:
    task, keys, file, number = declaration
    return task(Model(keys, file), number)
