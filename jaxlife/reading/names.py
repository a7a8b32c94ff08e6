"""The usual names of columns."""

import re

from jaxlife.reading.numbers import folded


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


UNITS = _words(
    "s sec seconds min minutes h hr hrs hour hours d days weeks months yr yrs years "
    "cycles km kilometres kilometers mi miles revolutions"
)
# Data sets use these for the failure indicator about as often as for its opposite.
EITHER_MEANING = _words("cens censor censoring censorship censind censoringindicator")
STATES = _words("status state type fs fors outcome result") | {""}
# Taken as the time only if no other column could be.
VAGUE_TIMES = _words("t x age value values data")
# These may be counts, or measurements of something else.
LIKELY_COUNTS = _words("n freq frequency")
POSSIBLE_COUNTS = _words("weight weights number num units")
POSSIBLE_ENTRIES = _words("start starttime begin from")
SUMMARIES = frozenset(
    word + colon
    for word in (
        *("total", "totals", "subtotal", "grand total", "sum", "mean", "average", "median"),
        *("summe", "gesamt", "جمع", "مجموع"),
    )
    for colon in ("", ":")
)

# For each role, sets of names from the most to the least telling.
_USUAL = {
    "time": (
        _words(
            "time times lifetime lifetimes life duration durations ttf timetofailure timetoevent "
            "failuretime failuretimes survivaltime survtime futime followup eventtime exit "
            "exittime exitage ageatfailure timeinservice servicetime operatingtime runtime "
            "hourstofailure cyclestofailure daystofailure time1 time2 "
            "zeit lebensdauer temps tiempo زمان"
        ),
        _words(
            "hours hrs days weeks months years minutes seconds cycles km kilometres kilometers "
            "miles mileage distance revolutions operatinghours servicehours runhours"
        ),
        VAGUE_TIMES,
    ),
    "event": (
        _words(
            "event events failed failure failures fail isfailure isfailed hasfailed dead death "
            "died observed eventobserved eventindicator uncensored fustat fs fors"
        )
        | EITHER_MEANING,
        _words("status state outcome delta"),
    ),
    "censored": (
        _words("censored iscensored rightcensored cnsr suspended suspension survived alive"),
    ),
    "count": (
        _words("count counts qty quantity numberofunits numberinstate anzahl تعداد"),
        LIKELY_COUNTS,
    ),
    "entry": (_words("entry entrytime entryage ageatentry enter lefttruncation truncationleft"),),
    "cutoff": (_words("cutoff cutofftime righttruncation truncationright"),),
    "lower": (_words("lower lowerbound lowertime timelower left lefttime intervalstart l"),),
    "upper": (_words("upper upperbound uppertime timeupper right righttime intervalend r u"),),
    "start": (
        _words(
            "start started startdate starttime datestart begin from installed installdate "
            "installationdate dateinstalled inservice inservicedate commissioned"
        ),
    ),
    "end": (
        _words(
            "end ended enddate endtime dateend stop stopdate to removed removaldate dateremoved "
            "failuredate faildate datefailed returned returndate"
        ),
    ),
}
_RANKS = {
    name: (role, rank)
    for role, tiers in _USUAL.items()
    for rank, names in enumerate(tiers)
    for name in names
}


def squeezed(name: str) -> str:
    """A name without its case, spacing and punctuation."""
    return re.sub(r"[\W_]+", "", folded(name))


def simplified(name: str) -> str:
    """A name squeezed, and without its unit: "Time to failure (h)" gives "timetofailure"."""
    words = re.findall(r"[^\W_]+", re.sub(r"\([^(]*\)|\[[^[]*\]", " ", folded(name[:200])))
    if len(words) > 1 and words[-1] in UNITS and "".join(words) not in _RANKS:
        words = words[: -2 if words[-2] == "in" else -1]
    return "".join(words)


def usual_role(name: str) -> tuple[str, int] | None:
    """The role that a name suggests, and its rank: the lower, the more telling."""
    return _RANKS.get(simplified(name))
