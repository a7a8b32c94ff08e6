"""The one way to ask about a file.

Any step raises a `Question` with its possible answers. `ask` tries each answer on the file,
so that one message holds every question, and shows the sample to which each answer leads.
"""

import json
import shlex
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from jaxlife.data.sample import DataError, Sample
from jaxlife.reading.wording import counted

Keywords = Mapping[str, Any]

BLANK = "___"
# A file that fails under every answer must not be read once for each combination of them.
_MOST_TRIALS = 100


class Answer:
    """The options to pass if a condition holds.

    `placeholder` is shown for a value that only the user knows; the given one serves for trials.
    """

    def __init__(self, condition: str, placeholder: str = "", /, **options: Any) -> None:
        self.condition, self.options = condition, options
        self.shown = dict.fromkeys(options, placeholder) if placeholder else options


class Question(Exception):
    """What the file leaves open. `is_certain` says that its only answer is no guess."""

    def __init__(self, doubt: str, *answers: Answer, is_certain: bool = False) -> None:
        super().__init__(doubt)
        self.doubt, self.answers, self.is_certain = doubt, answers, is_certain


def flags(options: Keywords) -> str:
    """Options as the command line spells them."""
    words = []
    for name, given in options.items():
        flag = "--" + name.replace("_", "-")
        for value in given if isinstance(given, list) else [given]:
            joint = "=" if str(value).startswith(("-", "=")) else " "
            text = "tab" if value == "\t" else str(value)
            words.append(flag if value is True else flag + joint + shlex.quote(text))
    return " ".join(words)


def keywords(options: Keywords) -> str:
    """Options as Python spells them."""
    return ", ".join(
        f"{name}={x if x is True or x == BLANK else json.dumps(x, ensure_ascii=False)}"
        for name, x in options.items()
    )


def spelled(**options: Any) -> str:
    """Options in both spellings: `decimal="," / --decimal ,`."""
    return f"{keywords(options)} / {flags(options)}"


def merged(earlier: Keywords, later: Keywords) -> dict[str, Any]:
    """Both sets of options. Ignored columns and blanks add up; otherwise the later value wins."""
    both = {**earlier, **later}
    for name in {"ignore", "blank"} & earlier.keys() & later.keys():
        lists = (x if isinstance(x, list) else [x] for x in (earlier[name], later[name]))
        both[name] = list(dict.fromkeys(value for values in lists for value in values))
    return both


def options_of(answers: Sequence[Answer], *, shown: bool = False) -> Keywords:
    """The options that some answers give together."""
    return reduce(merged, (each.shown if shown else each.options for each in answers), {})


class Preview(NamedTuple):
    """A sample in a few words."""

    units: str
    times: str

    @classmethod
    def of(cls, sample: Sample) -> "Preview":
        failures = counted(sample.count[sample.event].sum(), "failure")
        units = f"{failures} and {counted(sample.count[~sample.event].sum(), 'survivor')}"
        for kind, rows in {
            "left-censored": sample.left_censored & sample.event,
            "in intervals": sample.interval_censored,
            "with an entry": sample.entry > 0,
            "with a cutoff": sample.cutoff < np.inf,
        }.items():
            units += f", {sample.count[rows].sum():,.12g} {kind}" if rows.any() else ""
        ends = np.r_[sample.lower[~sample.left_censored], sample.upper[sample.event]]
        return cls(units, f"from {ends.min():.8g} to {ends.max():.8g}")


def ask(
    first: Question, attempt: Callable[[Keywords], Sample], spell: Callable[[Keywords], str]
) -> tuple[list[str], list[Keywords]]:
    """The lines that ask all there is to ask, and what to add to the command for each question.

    An addition is empty where a whole option is the user's to choose, and there are none if no
    answer leads to a reading. `attempt` reads the file with some options added.
    """
    trials, lines, additions = _Trials(attempt), list[str](), list[Keywords]()
    taken: list[Answer] = []
    question: object = first
    while isinstance(question, Question):
        lines.append(question.doubt)
        offered, may_be_last = list[Answer](), False
        for answer in question.answers:
            end = trials.follow([*taken, answer])
            if not isinstance(end, str):
                offered.append(answer)
                may_be_last |= end[0][-1] is answer
                lines.append(f"  if {answer.condition}, pass {spelled(**answer.shown)}")
                lines.append(f"    {_outcome(answer, *end, spell)}")
            elif not offered and not any(line.endswith(end) for line in lines):
                # A slip in the right column must not leave only a wrong one on offer, unexplained.
                lines.append(f"  if {answer.condition}, it cannot be read yet: {end}")
        if not offered:
            return lines, []
        additions.append(offered[0].shown if question.is_certain else _blank_for(question))
        taken.append(offered[0])
        # What only some of the answers leave open is shown with them, and asked in its turn.
        question = None if may_be_last else trials.result(taken)
    return lines, additions


def _outcome(
    answer: Answer, answers: list[Answer], preview: Preview, spell: Callable[[Keywords], str]
) -> str:
    has_real_times = all(each.shown == each.options for each in answers)
    others = options_of([each for each in answers if each is not answer], shown=True)
    text = ", ".join(preview) if has_real_times else preview.units
    return f"{text} (with {spell(others)})" if others else text


def _blank_for(question: Question) -> Keywords:
    names = {name for answer in question.answers for name in answer.options}
    is_switch = any(value is True for value in question.answers[0].options.values())
    return dict.fromkeys(names, BLANK) if len(names) == 1 and not is_switch else {}


class _Trials:
    """Readings of one file under trial answers, each made once."""

    def __init__(self, attempt: Callable[[Keywords], Sample]) -> None:
        self.attempt = attempt
        self.results: dict[str, Preview | Question | DataError] = {}

    def result(self, answers: list[Answer]) -> Preview | Question | DataError:
        key = flags(options := options_of(answers))
        if key not in self.results:
            if len(self.results) >= _MOST_TRIALS:
                return DataError(f"more may be unclear; try {spelled(**answers[-1].shown)}")
            try:
                self.results[key] = Preview.of(self.attempt(options))
            except (Question, DataError) as stop:
                # A traceback would keep every array of the trial alive.
                self.results[key] = stop.with_traceback(None)
        return self.results[key]

    def follow(self, answers: list[Answer]) -> tuple[list[Answer], Preview] | str:
        """These answers and the first further ones that lead to a reading, or else the obstacle."""
        if options_of(answers) == options_of(answers[:-1]):
            return "the same doubt remains"
        result = self.result(answers)
        if not isinstance(result, Question):
            return (answers, result) if isinstance(result, Preview) else str(result)
        obstacles = []
        for further in result.answers:
            if not isinstance(end := self.follow([*answers, further]), str):
                return end
            obstacles.append(end)
        return obstacles[0] if obstacles else result.doubt
