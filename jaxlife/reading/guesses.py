"""Likely meanings for marks that do not explain themselves. They are offered, never assumed."""

import re

from jaxlife.reading import marks, names
from jaxlife.reading.marks import NO, Fate

_CONVENTIONS = {
    "R's Surv": {"0": "right", "1": "failed", "2": "left", "3": "interval"},
    "SurPyval": {"-1": "left", "0": "failed", "1": "right", "2": "interval"},
}
_EARLIER = re.compile(r"\b(?:before|prior to|already|earlier|left|below|less than)\b")


def kinds(written: list[str], name: str) -> list[dict[str, str]]:
    """Meanings that include left or interval censoring, which no list of failures can express."""
    present = set(written)
    stated = marks.fates(present)
    if earlier := [code for code in written if code not in stated and _EARLIER.search(code)]:
        working = _working(written)
        rest = [code for code in written if code not in stated and code not in earlier]
        usual = {code: "right" if code in working else "failed" for code in rest}
        # With no word for survivors, a lone unknown word may be theirs.
        other = [{rest[0]: "right"}] if len(rest) == 1 and not working else []
        return [each | dict.fromkeys(earlier, "left") for each in (*other, usual)]
    if len(present) < 3 or _are_causes(name):
        return []
    fitting = [each for each in _CONVENTIONS.values() if present <= each.keys()]
    if "-1" not in present:
        fitting = fitting[:1]
    elif present == {"-1", "0", "1"}:
        fitting.append({"-1": "left", "0": "right", "1": "failed"})
    return [{code: each[code] for code in sorted(present)} for each in fitting]


def failures(written: list[str], name: str, role: str, has_blanks: bool) -> list[list[str]]:
    """The likely lists of the codes that mark a failure."""
    if "-1" in written:
        return [["1"], ["-1"]] if set(written) == {"1", "-1"} else []
    if by_legend := failures_by_legend(written, name):
        return [by_legend]
    working = _working(written)
    rest = [code for code in written if code not in working]
    # Whoever "left", beside those who stayed, did so at the time given.
    if any(map(_EARLIER.search, rest)) and not (working and rest == ["left"]):
        return []
    stated = [code for code in rest if code == "f" or marks.fates({code}).get(code) == Fate.FAILED]
    failing = [code for code in rest if code in stated or marks.suggests_failure(code)]
    if working and has_blanks:
        return [[*rest, ""]]
    if working and all(map(str.isdigit, written)) and len(rest) > 1:
        if role == "censored":
            return [["0"]]
        # In 0, 1 and 2, either of the last two may be a reason for leaving the study.
        return [rest, *([code] for code in rest if len(rest) == 2 and not _are_causes(name))]
    # Beside a plain "failure", another word may well be another reason for removal.
    if working and not (stated and failing != rest):
        return [rest]
    if failing:
        return [failing, rest] if len(rest) > max(2 - len(working), len(failing)) else [failing]
    return [[code] for code in sorted(rest, reverse=True)] if len(rest) <= 2 else []


def failures_by_legend(written: list[str], name: str) -> list[str]:
    """The codes of failure, by a name such as "status (1=censored, 2=dead)"."""
    legend = dict(re.findall(r"(\w+) ?= ?([^\d=,;/)]+)", marks.code(name)))
    failing = [code for code in written if marks.suggests_failure(legend.get(code, ""))]
    rest = [code for code in written if not marks.suggests_survival(legend.get(code, ""))]
    return failing or (rest if len(rest) < len(written) else [])


def _are_causes(name: str) -> bool:
    return not names.CAUSE.isdisjoint(names.words(name))


def _working(written: list[str]) -> list[str]:
    stated = marks.fates(set(written))
    return [
        code
        for code in written
        if code in NO or stated.get(code) == Fate.RIGHT or marks.suggests_survival(code, True)
    ]
