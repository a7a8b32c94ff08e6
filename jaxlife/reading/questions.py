"""The one way to ask about a file.

Any step raises a `Question` with its possible answers. `settled` tries each answer on the file,
so that one message holds every question, and offers only answers that lead to a reading.
"""

import json
import shlex
from collections.abc import Callable, Mapping
from typing import TypeVar, cast

from jaxlife.data.sample import DataError

Setting = str | int | float | list[str | int]
Settings = Mapping[str, Setting]
Result = TypeVar("Result")

# A file that fails under every answer must not be read once for each combination of them.
_MOST_TRIALS = 60


class Answer:
    """The options to pass if a condition holds.

    `placeholder` is shown for a value that only the user knows; the given one serves for trials.
    """

    def __init__(self, condition: str, placeholder: str = "", /, **settings: Setting) -> None:
        self.condition = condition
        self.settings = settings
        self.shown: Settings = dict.fromkeys(settings, placeholder) if placeholder else settings


class Question(Exception):
    """What the file leaves open, with the likeliest answer first."""

    def __init__(self, doubt: str, *answers: Answer) -> None:
        super().__init__(doubt)
        self.doubt = doubt
        self.answers = answers


def flags(settings: Settings) -> str:
    """Options as the command line spells them."""
    words = []
    for name, setting in settings.items():
        flag = "--" + name.replace("_", "-")
        for value in setting if isinstance(setting, list) else [setting]:
            joint = "=" if str(value).startswith("-") else " "
            text = "tab" if value == "\t" else str(value)
            words.append(flag if value is True else flag + joint + shlex.quote(text))
    return " ".join(words)


def keywords(settings: Settings) -> str:
    """Options as Python spells them."""
    return ", ".join(
        f"{name}={value if value is True else json.dumps(value, ensure_ascii=False)}"
        for name, value in settings.items()
    )


def spelled(**settings: Setting) -> str:
    """Options in both spellings: `decimal="," / --decimal ,`."""
    return f"{keywords(settings)} / {flags(settings)}"


def merged(earlier: Settings, later: Settings) -> dict[str, Setting]:
    """Both sets of options. Ignored columns add up; otherwise the later value wins."""
    both = {**earlier, **later}
    old, new = earlier.get("ignore"), later.get("ignore")
    if old is not None and new is not None:
        lists = (each if isinstance(each, list) else [cast(str | int, each)] for each in (old, new))
        both["ignore"] = [key for keys in lists for key in keys]
    return both


def settled(attempt: Callable[[Settings], Result], rerun: Callable[[Settings], str]) -> Result:
    """The result of `attempt` with no added options, or one error that asks all there is to ask.

    `rerun` spells the user's command with some options added.
    """
    try:
        return attempt({})
    except Question as question:
        pending: Question | None = question
    trials = _Trials(attempt)
    lines: list[str] = []
    taken: Settings = {}
    shown: Settings = {}
    while pending is not None:
        asked, first = trials.offer(pending, taken)
        lines += asked
        if first is None:
            raise DataError("\n".join(lines))
        taken, shown = merged(taken, first.settings), merged(shown, first.shown)
        outcome = trials.outcome(taken)
        pending = outcome if isinstance(outcome, Question) else None
    lines += ["If the first option under each question is right, run:", f"  {rerun(shown)}"]
    raise DataError("\n".join(lines))


class _Trials:
    """Readings of one file under trial answers, each made once."""

    def __init__(self, attempt: Callable[[Settings], object]) -> None:
        self.attempt = attempt
        self.outcomes: dict[str, Question | DataError | None] = {}

    def outcome(self, settings: Settings) -> Question | DataError | None:
        """What stops the reading with these options, if anything."""
        key = flags(settings)
        if key not in self.outcomes:
            try:
                self.attempt(settings)
                self.outcomes[key] = None
            except (Question, DataError) as stop:
                # A traceback would keep every array of the trial alive.
                self.outcomes[key] = stop.with_traceback(None)
        return self.outcomes[key]

    def obstacle(self, taken: Settings, answer: Answer) -> str | None:
        """Why no further answers lead from this one to a reading, if that is so."""
        settings = merged(taken, answer.settings)
        if settings == taken:
            return "the same doubt remains"
        if len(self.outcomes) >= _MOST_TRIALS and flags(settings) not in self.outcomes:
            return f"more may be unclear; try {spelled(**answer.shown)}"
        stop = self.outcome(settings)
        if not isinstance(stop, Question):
            return None if stop is None else str(stop)
        obstacles = []
        for further in stop.answers:
            if (obstacle := self.obstacle(settings, further)) is None:
                return None
            obstacles.append(obstacle)
        return obstacles[0] if obstacles else stop.doubt

    def offer(self, question: Question, taken: Settings) -> tuple[list[str], Answer | None]:
        """The lines that ask a question, and its first answer that works."""
        lines, first = [question.doubt], None
        for answer in question.answers:
            obstacle = self.obstacle(taken, answer)
            if obstacle is not None:
                # A slip in the right column must not leave only a wrong one on offer, unexplained.
                if first is None and not any(line.endswith(obstacle) for line in lines):
                    lines.append(f"  if {answer.condition}, it cannot be read yet: {obstacle}")
            elif first is None and len(lines) > 1 and "ignore" in answer.settings:
                # Nor may it make dropping that column the command to copy.
                lines.append(f"  if {answer.condition}, use the option ignore")
            else:
                first = first or answer
                lines.append(f"  if {answer.condition}, pass {spelled(**answer.shown)}")
        return lines, first
