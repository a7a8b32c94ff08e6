"""The published data sets that ship with jaxlife."""

from pathlib import Path

import numpy as np

from jaxlife._checks import suggestion
from jaxlife.data.checks import DataError
from jaxlife.data.sample import Sample

__all__ = ["credit", "describe", "load", "names"]

_CATALOGUE = {
    "aarset": ("device failure times", "Aarset 1987"),
    "ball_bearings": (
        "millions of revolutions to failure; some copies have 48.40 for 48.80",
        "Lieblein and Zelen 1956",
    ),
    "bladder_cancer": ("months of remission", "Lee and Wang 2003"),
    "glass_fibres": ("strength of 1.5 cm glass fibres", "Smith and Naylor 1987"),
    "insulating_fluid": (
        "times to breakdown at four voltages",
        "Nelson, as given by Meeker and Escobar 1998",
    ),
    "iran_inflation": (
        "urban inflation in %, years 1342 to 1393; one source has 27.7 for 1370's 20.7",
        "Central Bank of Iran",
    ),
    "motorettes": (
        "hours to failure of motor insulation at four temperatures; none failed at 150 °C",
        "Nelson and Hahn 1972",
    ),
    "repair_times": ("repair hours of an airborne transceiver", "Jørgensen 1982"),
    "wheaton_river": ("flood peak exceedances, m³/s", "Choulakian and Stephens 2001"),
    "yarn_cycles": ("cycles to failure of 100 cm yarn", "Lawless 1982"),
}


def names() -> list[str]:
    """The names of the bundled data sets."""
    return list(_CATALOGUE)


def describe(name: str) -> str:
    """What a bundled data set measures."""
    return _entry(name)[0]


def credit(name: str) -> str:
    """The publication that a bundled data set comes from."""
    return _entry(name)[1]


def load(name: str) -> Sample:
    """A bundled data set, with its covariates if it has any.

    >>> load("glass_fibres")
    Sample(63 units: 63 failures)
    """
    header, *rows = (line.split(",") for line in path_of(name).read_text("ascii").split())
    times, *others = np.array(rows, float).T
    columns = dict(zip(header[1:], others, strict=True))
    return Sample(times, event=columns.pop("event", None), covariates=columns or None)


def path_of(name: str) -> Path:
    """The CSV file: times, and then any events and covariates."""
    _entry(name)
    return Path(__file__).parent / "published" / f"{name}.csv"


def _entry(name: str) -> tuple[str, str]:
    if name not in _CATALOGUE:
        hint = suggestion(name, _CATALOGUE, f"; choose from {', '.join(_CATALOGUE)}")
        raise DataError(f"no bundled data set is called {name!r}{hint}")
    return _CATALOGUE[name]
