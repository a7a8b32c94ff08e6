"""A column that bounds the times is asked about, whatever its name. Covariates are not."""

import numpy as np
import pytest

from jaxlife import Sample
from tests.reading.files import offers, readings, refusal, sample, units_in


def table(**columns):
    rows = (",".join(map(str, row)) for row in zip(*columns.values(), strict=True))
    return "\n".join([",".join(columns), *rows])


def offered(text):
    return [each.flags for each in offers(refusal(text))]


HOURS, STATUS = [520, 610, 700, 760, 830, 900, 950, 1000], "FFFSFSFS"


@pytest.mark.parametrize("name", ["TruncTime", "Vorlauf", "q"])
@pytest.mark.parametrize(
    "entries",
    [[400, 400, 600, 400, 600, 600, 800, 800], [0, 0, 150, 0, 90, 0, 200, 0], [450] * 8],
)
def test_an_entry(name, entries):
    text = table(Hours=HOURS, Status=STATUS, **{name: entries})
    assert offered(text) == [f"--entry {name}", f"--ignore {name}"]
    assert sample(text, entry=name).entry.tolist() == entries


def test_a_cutoff():
    text = table(delay=[3, 14, 9, 20, 6], window=[10, 30, 12, 24, 36])
    assert "--cutoff window" in [each.flags for each in offers(refusal(text, time="delay"))]


def test_an_entry_beside_intervals():
    assert "--entry q" in offered("lower,upper,q\n50,60,40\n70,,55\n20,30,0")


def test_a_limit_that_some_units_reach_marks_the_survivors():
    found = readings("hours,planned|310,500|500,500|640,800|800,800")
    assert next(iter(found.values())) == ["310", "500+", "640", "800+"]


def test_an_entry_date():
    text = "installed,removed,Logged from\n2020-01-01,2020-03-01,2020-01-11\n"
    text += "2020-02-01,2020-02-21,2020-01-11"
    assert offered(text)[0] == "--entry 'Logged from'"
    assert sample(text, entry=3) == Sample([60, 20], entry=[10, 0])


@pytest.mark.parametrize("seed", range(5))
def test_in_a_long_sorted_file_only_the_entry_is_asked_about(seed):
    random = np.random.default_rng(seed)
    lives, entries = 1000 * random.weibull(1.5, 8000), random.uniform(0, 900, 8000)
    seen = np.argsort(lives)[(lives > entries)[np.argsort(lives)]]
    others = {
        "Torque": random.choice([40, 55, 70], len(seen)),
        "Pump": random.permutation(90_000)[: len(seen)] + 100_000,
        "z": random.normal(50, 10, len(seen)).round(1),
    }
    assert sample(table(hours=lives[seen], **others)) == Sample(lives[seen])
    assert offered(table(hours=lives[seen], **others, q=entries[seen])) == [
        "--entry q",
        "--ignore q",
    ]


@pytest.mark.parametrize("name", ["Temperature", "Stress", "Serial no"])
def test_a_named_covariate_below_the_times_passes(name):
    text = table(Hours=HOURS, Status=STATUS, **{name: [400, 400, 350, 350, 300, 300, 250, 250]})
    assert not sample(text).truncated.any()


@pytest.mark.parametrize(
    "text",
    [
        "Years,Failed,Age when records began|32,1,20|41,0,35|18,1,0|27,1,5",
        "time,event,L|5,1,1|7,0,2|3,1,2|9,1,6|4,1,0",
        "hours,event,burn-in|500,1,48|700,0,48|300,1,168|900,1,168",
    ],
)
def test_entries_that_resemble_covariates(text):
    assert next(iter(readings(text))).startswith("--entry")


def test_serial_numbers_above_the_times_pass():
    assert units_in("hours,failed,Pump|520,1,1043|640,0,1210|495,1,1877") == ["495", "520", "640+"]
