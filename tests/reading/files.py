"""Small files as text, and what the reader makes of them.

In a file that is written on one line, a bar ends a row. A sample is written as 5 for a failure, 5+
for a censored unit, 2-5 for an interval, and 5x3 for three such units.
"""

import contextlib
import io
import re
import shlex
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import settings

import jaxlife as jl

INF = np.inf
CLEAN = "time,event\n1200.5,1\n35.25,0\n980,1\n"
EXPECTED = jl.Sample([1200.5, 35.25, 980], event=[1, 0, 1])
HALF = "12 19+ 26 31+"
COUNTED = "12+x3 19 26x2 31+x5 44x4 50+x12"
INSPECTED = "5+x30 0-10x3 10+x37 0-20x8 20+x27"
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)


def opened(content):
    content = content.encode() if type(content) is str else content
    return io.BytesIO(content) if type(content) is bytes else content


def sample(content, **options):
    return jl.read(opened(content), quiet=True, **options)


def account(content, **options):
    with contextlib.redirect_stderr(io.StringIO()) as printed:
        jl.read(opened(content), **options)
    return printed.getvalue()


def refusal(content, **options):
    with pytest.raises(jl.DataError) as caught:
        sample(content, **options)
    return str(caught.value)


def units(sample):
    rows = zip(sample.lower, sample.upper, sample.count, strict=True)
    return sorted(
        (f"{low:.9g}" + ("" if low == high else "+" if high == np.inf else f"-{high:.9g}"))
        + (f"x{count:.9g}" if count != 1 else "")
        for low, high, count in rows
    )


def keywords(flags):
    """The arguments of `jl.read` that some flags stand for."""
    found = {}
    for name, value in re.findall(r"--([a-z-]+)[ =]?((?:(?! --).)*)", flags):
        (value,) = shlex.split(value) or [True]
        value = float(value) if name == "resolution" else value
        found.setdefault(name.replace("-", "_"), []).append(value)
    return {name: values if values[1:] else values[0] for name, values in found.items()}


def units_in(text, flags=""):
    return units(sample(text.replace("|", "\n"), **keywords(flags)))


def message(text, flags=""):
    return refusal(text.replace("|", "\n"), **keywords(flags))


class Offer(NamedTuple):
    flags: str
    options: dict  # with the answers to other questions that its preview takes
    preview: str


def offers(message):
    pattern = r"^  if .*, pass (.*) / (--.*)\n    (.*?)(?: \(with (.*)\))?$"
    return [
        Offer(flags, _combined(eval(f"dict({own})"), eval(f"dict({others})")), preview)
        for own, flags, preview, others in re.findall(pattern, message, re.M)
    ]


def _combined(own, others):
    both = own | others
    for name in {"ignore", "blank"} & own.keys() & others.keys():
        both[name] = [x for each in (own[name], others[name]) for x in np.ravel(each).tolist()]
    return both


def readings(text, flags=""):
    """The sample to which each option that is offered leads, by that option's flags."""
    content, given = text.replace("|", "\n"), keywords(flags)
    found = offers(refusal(content, **given))
    return {each.flags: units(sample(content, **given | each.options)) for each in found}


def marked(name, *cells):
    rows = (f"{time},{cell}" for time, cell in zip((12, 19, 26, 31), cells, strict=True))
    return "|".join([f"hours,{name}", *rows])


def counted(name):
    return f"time,event,{name}|12,0,3|19,1,1|26,1,2|31,0,5|44,1,4|50,0,12"
