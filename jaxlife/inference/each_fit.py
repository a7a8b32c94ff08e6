"""Work that each fit of a batch needs apart, such as its resamples. A refusal stops no other."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor
from functools import partial
from typing import Any

from jaxlife._errors import InputError
from jaxlife._progress import progress
from jaxlife.estimation.estimates import FitWarning
from jaxlife.estimation.fitted import Fitted
from jaxlife.runtime import parallel


class Refusal(str):
    """Why a method cannot serve one sample of many."""


def attempted(task: Callable[[Any], Any], subject: Any) -> Any:
    try:
        return subject if isinstance(subject, Refusal) else task(subject)
    except InputError as error:
        return Refusal(error)


def warn_of_refusals(name: str, results: Sequence[Any], *others: str) -> None:
    """Call this from the function that the user called. It warns once, of the `others` too."""
    sentences = [each for each in others if each]
    if refused := [(i, x) for i, x in enumerate(results) if isinstance(x, Refusal)]:
        share = f"{len(refused):,} of {len(results):,} samples are NaN"
        sentences.insert(0, f"{share}. The first is sample {refused[0][0]}: {refused[0][1]}.")
    if sentences:
        warnings.warn(f"{name}: {' '.join(sentences)}", FitWarning, stacklevel=3)


def for_each(
    fits: Iterable[Fitted],
    size: int,
    task: Callable[[Fitted], Any],
    executor: Executor | None,
    label: str,
) -> list[Any]:
    """A task's result for each fit, or the reason that it cannot serve that one.

    Every sample has a sampler of its own, so their resamples are the blocks of one stream.
    """
    tasks, found = (partial(attempted, task, _alone(fit)) for fit in fits), []
    with progress(label, size) as advance:
        for result in parallel.run(tasks, executor):
            found.append(result)
            advance(1)
    return found


def _alone(fit: Fitted) -> Fitted | Refusal:
    """Without the other samples, which need not go to a worker with it."""
    return attempted(lambda one: type(one).of(one.options, one.estimates, one.sample), fit)
