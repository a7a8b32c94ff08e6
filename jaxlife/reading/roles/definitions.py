"""The table of roles: what a column can be for, and its usual names.

Each role is also a field of `ReadOptions`, an argument of `read` and a flag. Labels are only ever
chosen by the user, and are matched to the sample's entries through `Entries.rows`.
"""

from dataclasses import dataclass
from typing import Literal

from jaxlife.reading.wording import vocabulary


@dataclass(frozen=True)
class Role:
    """`names` are without case, spaces or units, in sets from the most to the least telling."""

    meaning: str
    holds: Literal["numbers", "marks", "labels"]
    names: tuple[frozenset[str], ...] = ()


def _role(meaning: str, holds: Literal["numbers", "marks", "labels"], *names: str) -> Role:
    return Role(meaning, holds, tuple(map(vocabulary, names)))


# Data sets use these for the failure indicator about as often as for its opposite.
EITHER_MEANING = "cens censor censoring censorship censind censoringindicator"

ROLES = {
    "time": _role(
        "holds the times",
        "numbers",
        "time times lifetime lifetimes life duration durations ttf timetofailure timetoevent "
        "failuretime failuretimes survivaltime survtime futime followup eventtime eventtimes exit "
        "exittime exitage ageatfailure timeinservice servicetime operatingtime runtime "
        "hourstofailure cyclestofailure daystofailure time1 time2 stateendtime timetofors "
        "timefailed zeit lebensdauer temps tiempo زمان",
        "hours hrs days weeks months years minutes seconds cycles km kilometres kilometers "
        "miles mileage distance revolutions operatinghours servicehours runhours inspectiontime "
        "stunden",
        # These are taken only if no other column could be the time.
        "t x age value values data",
    ),
    "event": _role(
        "marks the failures",
        "marks",
        "event events failed failure failures fail isfailure isfailed hasfailed dead death died "
        "observed eventobserved eventindicator uncensored fustat fs fors statefors "
        + EITHER_MEANING,
        # These are taken only if the cells could be marks.
        "status state outcome delta",
        "e",
    ),
    "censored": _role(
        "marks the units that had not failed",
        "marks",
        "censored iscensored rightcensored cnsr suspended suspension survived alive",
    ),
    "left_censored": _role(
        "marks values that are only upper limits",
        "marks",
        "leftcensored isleftcensored leftcens nondetect nondetects nondetected notdetected "
        "isnondetect undetected nd bdl bql blq bloq lessthan belowlod belowloq belowdl belowmdl "
        "belowlimit belowdetection belowdetectionlimit belowreportinglimit",
    ),
    "detected": _role("marks measured values, and the others are upper limits", "marks"),
    "count": _role(
        "is the number of units in each row",
        "numbers",
        "count counts qty quantity numberofunits numberinstate anzahl تعداد",
        # These are taken only if the cells could be counts.
        "n freq frequency",
    ),
    "failures": _role("counts the failures in each row", "numbers"),
    "suspensions": _role("holds the units that had not failed", "numbers"),
    "entry": _role(
        "is the age at which observation began",
        "numbers",
        "entry entrytime entryage ageatentry enter lefttruncation truncationleft",
    ),
    "cutoff": _role(
        "is the age beyond which a failure would not be seen",
        "numbers",
        "cutoff cutofftime righttruncation truncationright",
    ),
    "lower": _role(
        "starts the interval of failure",
        "numbers",
        "lower lowerbound lowertime timelower left lefttime intervalstart l",
        "low lo lb min tl lastinspected lastinspection lastgood lastok",
    ),
    "upper": _role(
        "ends the interval of failure",
        "numbers",
        "upper upperbound uppertime timeupper right righttime intervalend r u",
        "high hi ub max tr firstfailed firstbad foundfailed",
    ),
    "start": _role(
        "is when each unit entered service",
        "numbers",
        "start started startdate starttime datestart begin from installed installdate "
        "installationdate dateinstalled inservice inservicedate commissioned",
    ),
    "end": _role(
        "is when each unit failed or was last seen",
        "numbers",
        "end ended enddate endtime dateend stop stopdate to removed removaldate dateremoved "
        "failuredate faildate datefailed returned returndate",
    ),
    "mode": _role("names each failure's cause", "labels"),
}
