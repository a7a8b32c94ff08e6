"""Units that were still working when their test was stopped, in a file that does not mark them."""

import numpy as np

from jaxlife.data.sample import DataError, Floats
from jaxlife.reading.cells.grid import TextColumn
from jaxlife.reading.cells.numbers import rough_values
from jaxlife.reading.questions import Answer, Question
from jaxlife.reading.wording import as_typed, counted

NONE = "none"
_NEIGHBOURS = 5


def censor_runouts(arrays: dict[str, Floats], runouts: list[str], notes: list[str]) -> None:
    """Censor every unit at each of these times."""
    for text in runouts if [x.lower() for x in runouts] != [NONE] else ():
        rows = np.isclose(arrays["lower"], rough_values([text])[0], rtol=1e-11, atol=0)
        rows &= (arrays["upper"] == arrays["lower"]) | (arrays["upper"] == np.inf)
        if not rows.any():
            raise DataError(f"runout is {text!r}, but no unit has that time")
        arrays["upper"] = np.where(rows, np.inf, arrays["upper"])
        notes.append(f"The units at {text} had not failed.")


def ask_about_ties(arrays: dict[str, Floats], column: TextColumn) -> None:
    """Failures seldom pile up at the longest time, as the units of a stopped test do."""
    exact = arrays["lower"] == arrays["upper"]
    if not exact.any() or arrays["upper"].max() > arrays["upper"][exact].max():
        return
    times, places = np.unique(arrays["lower"][exact], return_inverse=True)
    ties = np.bincount(places, arrays["count"][exact] if "count" in arrays else None)
    below = ties[-1 - _NEIGHBOURS : -1]
    usual = np.median(below) if len(below) else 1
    digits = np.mean([_digits(time) for time in times[-50:]])
    # One time in ten ends in 0 by chance, which means little where others are tied as often.
    is_short = _digits(times[-1]) < digits - (ties[-1] <= ties[:-1].max(initial=0))
    is_round = is_short or (times[-1] % 100 == 0 and _digits(times[-1]) < 3)
    if ties[-1] < usual * (2 if is_round else 3) or (len(below) == 1 < usual and not is_round):
        return
    piles = [as_typed(time) for time in times[ties >= max(2, 2 * np.median(ties))]]
    last = as_typed(times[-1])
    answers = [Answer("the test was stopped then, and they had not failed", runout=last)]
    if 1 < len(piles) <= 2 * _NEIGHBOURS:
        answers.append(Answer("no unit at any of these shared times had failed", runout=piles))
    raise Question(
        f"{counted(ties[-1], 'unit')} in {column.label} share the longest time, {last}",
        *answers,
        Answer("they all failed then", runout=NONE),
    )


def _digits(time: float) -> int:
    """The significant digits that it takes to write a time."""
    return len(f"{time:.9e}".partition("e")[0].replace(".", "").rstrip("0"))
