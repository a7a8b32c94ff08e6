"""What the name of a column suggests, as a whole and word by word."""

import re
from functools import lru_cache

from jaxlife.reading.cells.numbers import folded
from jaxlife.reading.roles.definitions import ROLES
from jaxlife.reading.wording import vocabulary

UNITS = vocabulary(
    "s sec seconds min minutes h hr hrs hour hours d days weeks months yr yrs years "
    "cycles km kilometres kilometers mi miles revolutions"
)
TIME = (UNITS - {"s", "d", "min"}) | vocabulary(
    "time times life lifetime duration age day week month cycle kcycles mileage odometer ttf tts "
    "survival tenure period readout stunden tage laufzeit heures jours durée horas"
)
FILLERS = vocabulary("of to at in the is was has by since until right still")
TALLY = vocabulary("count counts cnt qty quantity tally anzahl stückzahl")
COUNT = TALLY | vocabulary(
    "n no nr nb num number numbers freq frequency weight weights w nobs mult multiplier repeats "
    "wt units items pieces pcs parts specimens samples devices cases patients subjects obs "
    "observations occurrences multiplicity replicates reps ties amount how many total "
    "menge stück häufigkeit nombre effectif quantité cantidad frecuencia aantal"
)
FAILURE = vocabulary(
    "fail fails failed failing failure failures event events dead death deaths died broke broken "
    "cracked leaking leaked worn defective defects rejects returns bad positive ttf "
    "ausfall ausfälle ausgefallen pannes défaillances fallas fallos"
)
# Units that left the test, as against those that were only found to be working.
WITHDRAWN = vocabulary(
    "suspension suspensions suspended susp censored censoring censor cens withdrawn withdrawals "
    "removed removals lost runout runouts tts cen zensiert suspendiert"
)
SURVIVAL = WITHDRAWN | vocabulary(
    "survived survivor survivors surviving unfailed nonfailures running working operating alive "
    "intact unbroken passed pass ok good negative remaining active intakt"
)
EXAMINED = vocabulary("inspected tested examined checked risk exposed test size sample entering")
BOUND = vocabulary("start begin from entry entered trunc truncation truncated")
INSPECTION = vocabulary("inspection inspections inspected readout check visit")
CAUSE = vocabulary(
    "mode modes cause causes mechanism defect fault damage component ursache fehlerart"
)
OUTCOME = vocabulary(
    "status state result outcome disposition fate verdict reason indicator flag finding findings "
    "zustand ergebnis befund "
    "état etat résultat estado resultado وضعیت"
)
_LIMITS_OF_DETECTION = vocabulary("nd nondetect nondetects lod loq lloq mdl bdl reporting")
DETECTION = _LIMITS_OF_DETECTION | vocabulary("detect detects detected detection quantified")
NEGATION = vocabulary("below under less not non no nd nondetect nondetects bdl")
CONCENTRATION = vocabulary("conc concentration result mg ug μg ng ppm ppb")
IDENTIFIER = vocabulary(
    "id serial sn index idx row record unit item part specimen sample patient subject case tag "
    "asset order code ref seriennummer"
)
GROUP = vocabulary("group grp subset batch lot cluster")
COVARIATE = GROUP | vocabulary(
    "plant site line machine station rig vendor supplier brand model design version rev material "
    "operator shift side position location region eye ear hand foot leg knee hip wing wheel arm "
    "treatment treated trt rx drug placebo control dose sex gender male female smoker smoking "
    "married marital race stage grade class level score rating rank age year temp temperature "
    "celsius kelvin volt volts kilovolts amps watts voltage kv stress load pressure humidity "
    "speed rpm length width height diameter thickness mass kg cost price prior previous coated "
    "coating block stratum var nodes repairs visits children"
)
SUMMARIES = frozenset(
    word + colon
    for word in (
        *("total", "totals", "subtotal", "grand total", "sum", "mean", "average", "median"),
        *("summe", "gesamt", "جمع", "مجموع"),
    )
    for colon in ("", ":")
)

_RANKS = {
    name: (role, rank)
    for role, about in ROLES.items()
    for rank, names in enumerate(about.names)
    for name in names
}
_LIMITS = vocabulary("bound limit end endpoint interval bin class")
_UNFAILED = re.compile(
    r"(?<![a-z])(?:did )?(?:not|non|no|without)[ _-]?(?:fail|break|broke|crack|defect)[a-z]*"
)
_LONGEST_NAME = 200


def squeezed(name: str) -> str:
    """A name without its case, spacing and punctuation."""
    return re.sub(r"[\W_]+", "", folded(name))


def unit_in(name: str) -> str:
    """The unit that a column's name gives, as it is written there: "Life (h)" gives "h"."""
    name = name[:_LONGEST_NAME]
    if found := re.search(r"[(\[]([^()[\]]{1,20})[)\]]\s*$", name):
        return found[1].strip()
    words = re.findall(r"[^\W_]+", name)
    # A lone s or d is a variable's name, and "min" as likely a minimum.
    known = (w for w in reversed(words) if folded(w) in UNITS and (words[1:] or folded(w) in TIME))
    return next(known, "").lower()


def simplified(name: str) -> str:
    """A name squeezed, and without its unit: "Time to failure (h)" gives "timetofailure"."""
    bare = re.sub(r"\([^(]*\)|\[[^[]*\]", " ", folded(name[:_LONGEST_NAME]))
    parts = re.findall(r"[^\W_]+", bare)
    if len(parts) > 1 and parts[-1] in UNITS and "".join(parts) not in _RANKS:
        parts = parts[: -2 if parts[-2] == "in" else -1]
    return "".join(parts)


def words(name: str) -> list[str]:
    """The words of a name: "#NotFailed_2" gives "number" and "unfailed"."""
    text = folded(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:_LONGEST_NAME]))
    text = _UNFAILED.sub("unfailed", text).replace("<", " below ")
    text = re.sub(r"run[ _-]out", "runout", text).replace("s/n", "serial")
    return re.findall(r"[^\W\d_]+", text.replace("#", " number "))


@lru_cache(maxsize=1024)
def usual_role(name: str) -> tuple[str, int] | None:
    """The role that a name suggests, and its rank: the lower, the more telling."""
    if re.fullmatch(r"< ?(?:lod|loq|dl|mdl|rl)\??", folded(name)):
        return "left_censored", 0
    said = words(name)
    if usual := _RANKS.get(simplified(name)):
        is_for_survivors = usual[0] == "time" and not WITHDRAWN.union({"unfailed"}).isdisjoint(said)
        return None if is_for_survivors and FAILURE.isdisjoint(said) else usual
    if said[:1] == ["last"] and said[-1] in SURVIVAL:
        return "lower", 1
    if said[:1] in (["first"], ["found"]) and said[-1] in ("failed", "broken", "dead", "bad"):
        return "upper", 1
    # "Months Lower" and "Upper limit (h)" are the ends of an interval.
    for padding in (TIME, TIME | _LIMITS):
        role, _ = _RANKS.get("".join(each for each in said if each not in padding), ("", 0))
        if role in ("lower", "upper", "start", "end"):
            return role, 1
    return None
