"""Judge the claims of many models on several cores."""

from __future__ import annotations

import multiprocessing
import os
import signal
from collections.abc import Iterator, Sequence
from typing import Any

from symq import limits
from symq.models.model import Model
from symq.verify.checking import judgements
from symq.verify.verdicts import Judgement


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def by_model(models: Sequence[Model], jobs: int | None = None) -> Iterator[tuple[Model, list[Judgement]]]:
    """Each model with its judgements, in order. One process judges all of a model's claims, which share their work."""
    workers = min(jobs or cores(), sum(bool(model.claims) for model in models))
    if workers <= 1:
        yield from ((model, list(judgements(model))) for model in models)
        return
    settings = {name: value for name, value in vars(limits).items() if name.isupper()}
    # Leaving the block ends the workers, also after an error or an interrupt.
    with multiprocessing.Pool(workers, _prepare, (settings,)) as pool:
        yield from zip(models, pool.imap(_judged, [(model.keys, model.file) for model in models]), strict=True)


def _prepare(settings: dict[str, Any]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    vars(limits).update(settings)


def _judged(declaration: tuple[dict[str, Any], str | None]) -> list[Judgement]:
    return list(judgements(Model(*declaration)))
