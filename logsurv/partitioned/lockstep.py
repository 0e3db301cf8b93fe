"""Run several searches side by side, so that one pass over the partitions serves them all."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from queue import SimpleQueue
from threading import Thread
from typing import Any

import numpy as np
import pandas as pd

from ..data.dataset import Dataset
from .passes import Partitions

Question = Callable[[Dataset], Any]
# Returns the sum over all partitions of a question's answers.
Ask = Callable[[Question], Any]


class _AbandonedError(BaseException):
    """Unwinds a job whose pass has failed."""


def in_lockstep(
    jobs: Sequence[Callable[[Ask], Any]], partitions: Partitions, read: Callable[[pd.DataFrame], Dataset | None]
) -> list[Any]:
    """Return each job's result, or the exception that it raised.

    Each job waits in a thread of its own, and only one runs at a time. The passes are made in the caller's thread.
    """
    results: list[Any] = [None] * len(jobs)
    questions: SimpleQueue[Question | None] = SimpleQueue()
    answers: list[SimpleQueue[Any]] = [SimpleQueue() for _ in jobs]

    def wait(number: int) -> Any:
        if (answer := answers[number].get()) is _AbandonedError:
            raise _AbandonedError
        return answer

    def ask(number: int, question: Question) -> Any:
        questions.put(question)
        return wait(number)

    def run(number: int) -> None:
        try:
            wait(number)
            with np.errstate(all="ignore"):
                results[number] = jobs[number](partial(ask, number))
        except (Exception, _AbandonedError) as error:
            results[number] = error
        finally:
            questions.put(None)

    due = dict.fromkeys(range(len(jobs)))
    try:
        for number in due:
            Thread(target=run, args=(number,), daemon=True).start()
        while True:
            asked = {}
            for number, answer in due.items():
                answers[number].put(answer)
                if (question := questions.get()) is not None:
                    asked[number] = question
            if not asked:
                return results
            due = dict(zip(asked, partitions.reduce(partial(_answered, read, list(asked.values()))), strict=True))
    finally:
        for queue in answers:
            queue.put(_AbandonedError)


def _answered(
    read: Callable[[pd.DataFrame], Dataset | None], questions: list[Question], df: pd.DataFrame, _: int
) -> list[Any] | None:
    return None if (dataset := read(df)) is None else [question(dataset) for question in questions]
