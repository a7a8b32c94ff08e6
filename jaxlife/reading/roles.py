"""Decide which column is which, asking wherever a wrong choice would go unnoticed."""

import difflib
from collections import defaultdict

from jaxlife.data.sample import DataError
from jaxlife.reading import names
from jaxlife.reading.dates import is_date
from jaxlife.reading.events import looks_like_events
from jaxlife.reading.grid import Column, Table
from jaxlife.reading.numbers import is_number, plain
from jaxlife.reading.options import ColumnKey, Options, listed, quoted, spelled

_PROBE_ROWS = 200
_PAIRS = {"lower": "upper", "upper": "lower", "start": "end", "end": "start"}

Roles = dict[str, Column]


def assign_roles(table: Table, options: Options, notes: list[str]) -> Roles:
    """The column for each role: the options' choice first, then the usual names."""
    roles = table.roles | {
        role: _find(table.columns, role, key) for role, key in options.columns.items()
    }
    _refuse_shared_columns(roles)
    ignored = {_find(table.columns, "ignore", key).position for key in options.ignored}

    def unused() -> list[Column]:
        taken = ignored | {column.position for column in roles.values()}
        free = [column for column in table.columns if column.position not in taken]
        return [column for column in free if column.name or any(_head(column))]

    candidates = _by_usual_role(unused())
    _assign_times(roles, candidates, unused())
    if not roles.keys() & {"event", "censored"}:
        found = candidates["event"] + candidates["censored"]
        if found:
            column = _best("event", found)
            roles["event" if any(column is c for _, c in candidates["event"]) else "censored"] = (
                column
            )
    for role in ("count", "entry", "cutoff"):
        if role not in roles and candidates[role]:
            roles[role] = _best(role, candidates[role])
    if "count" not in options.columns:
        _refuse_doubtful_counts(roles, unused())
    if not roles.keys() & {"event", "censored", "lower"}:
        _refuse_unclaimed_events(unused(), options)
    if "time" in roles and "entry" not in roles:
        _refuse_unclaimed_entry([column for _, column in candidates["start"]])
    _refuse_summary_rows(unused())
    described = [
        f"{role} from {each.label}" for role, each in roles.items() if not each.list_places
    ]
    if described:
        notes.append(f"Took {', '.join(described)}.")
    if unused():
        notes.append(f"Did not use {_listed(unused())}.")
    return roles


def _head(column: Column) -> list[str]:
    return column.grid[:_PROBE_ROWS].column(column.position)


def _is_numeric(column: Column) -> bool:
    head = _head(column)
    return 2 * sum(map(is_number, head)) > len(head)


def _is_row_number(column: Column) -> bool:
    head = [plain(cell) for cell in _head(column)]
    runs = ([str(start + row) for row in range(len(head))] for start in (0, 1))
    return len(head) > 2 and head in runs


def _listed(columns: list[Column]) -> str:
    return listed([column.name or f"column {column.position + 1}" for column in columns])


def _find(columns: list[Column], role: str, key: ColumnKey) -> Column:
    if isinstance(key, str):
        for form in (str.strip, names.squeezed, names.simplified):
            wanted = names.squeezed(key) if form is names.simplified else form(key)
            found = [column for column in columns if wanted and form(column.name) == wanted]
            if len(found) == 1:
                return found[0]
            if found:
                raise DataError(
                    f"{len(found)} columns are called {quoted(key)}; give a position, as in "
                    f"{spelled(role, found[0].position + 1)}"
                )
    if str(key).isdecimal() and 1 <= int(key) <= len(columns):
        return columns[int(key) - 1]
    close = difflib.get_close_matches(str(key), [column.name for column in columns], n=1)
    hint = f"did you mean {quoted(close[0])}? " if close else ""
    raise DataError(
        f"there is no column {key!r} for {role}; {hint}the columns, from 1, are {_listed(columns)}"
    )


def _refuse_shared_columns(roles: Roles) -> None:
    seen: dict[int, str] = {}
    for role, column in roles.items():
        other = seen.setdefault(column.position, role)
        if other != role and role != "by":
            raise DataError(f"{column.label} cannot be both {other} and {role}")


def _by_usual_role(columns: list[Column]) -> dict[str, list[tuple[int, Column]]]:
    candidates = defaultdict(list)
    for column in columns:
        if usual := names.usual_role(column.name):
            role, rank = usual
            # "Failed" over dates is the day of failure.
            if role == "event" and any(map(is_date, _head(column))):
                role = "end"
            candidates[role].append((rank, column))
    return candidates


def _best(role: str, candidates: list[tuple[int, Column]]) -> Column:
    top = min(rank for rank, _ in candidates)
    best = [column for rank, column in candidates if rank == top]
    if len(best) > 1:
        usual, _ = names.usual_role(best[0].name) or (role, 0)
        raise DataError(
            f"{_listed(best)} could each be the {role} column; choose one, as in "
            f"{spelled(usual if role == 'event' else role, best[0].key)}"
        )
    return best[0]


def _assign_times(
    roles: Roles, candidates: dict[str, list[tuple[int, Column]]], unused: list[Column]
) -> None:
    if not roles.keys() & {"time", *_PAIRS}:
        roles |= _usual_times(candidates, unused)
    for role, partner in _PAIRS.items():
        if role in roles and partner not in roles:
            if not candidates[partner]:
                raise DataError(f"{role} needs {partner} too; pass {spelled(partner, 'NAME')}")
            roles[partner] = _best(partner, candidates[partner])


def _usual_times(candidates: dict[str, list[tuple[int, Column]]], unused: list[Column]) -> Roles:
    times = [each for each in candidates["time"] if not _is_vague(each[1], unused)]
    if candidates["lower"] and candidates["upper"]:
        lower = _best("lower", candidates["lower"])
        if times:
            raise DataError(
                f"there are both times and intervals; pass {spelled('time', times[0][1].key)} "
                f"or {spelled('lower', lower.key)}"
            )
        return {"lower": lower}
    if times:
        return {"time": _best("time", times)}
    if candidates["start"] and candidates["end"]:
        start, end = _best("start", candidates["start"]), _best("end", candidates["end"])
        if _is_numeric(start):
            raise DataError(
                f"{_listed([start, end])} hold numbers, not dates; pass "
                f"{spelled('entry', start.key)} with {spelled('time', end.key)} for delayed entry, "
                f"{spelled('lower', start.key)} with {spelled('upper', end.key)} for intervals, or "
                f"{spelled('start', start.key)} to take their difference"
            )
        return {"start": start}
    measured = [column for column in unused if column.name or not _is_row_number(column)]
    if len(measured) == 1 and not any(candidates.values()):
        return {"time": measured[0]}
    example = next((column.key for column in measured if _is_numeric(column)), "NAME")
    raise DataError(
        f"no column has a usual name for the time; choose from {_listed(unused) or 'the columns'}, "
        f"as in {spelled('time', example)}, or pass {spelled('layout', 'list')} if every number "
        "is a time"
    )


def _is_vague(column: Column, unused: list[Column]) -> bool:
    """Whether a name such as "age" or "x" has an unknown numeric column as its rival."""
    return names.simplified(column.name) in names.VAGUE_TIMES and any(
        names.usual_role(other.name) is None and _is_numeric(other) and not _is_row_number(other)
        for other in unused
    )


def _refuse_doubtful_counts(roles: Roles, unused: list[Column]) -> None:
    if count := roles.get("count"):
        is_whole = all(cell.isdecimal() for cell in _head(count) if is_number(cell))
        is_sure = names.simplified(count.name) not in names.LIKELY_COUNTS
        doubtful = [] if is_sure or (is_whole and not _is_row_number(count)) else [count]
    else:
        named = [each for each in unused if names.simplified(each.name) in names.POSSIBLE_COUNTS]
        doubtful = [each for each in named if _is_numeric(each) and not _is_row_number(each)]
    for column in doubtful:
        raise DataError(
            f"{column.label} may be the number of units in each row; pass "
            f"{spelled('count', column.key)} if so, or else {spelled('ignore', column.key)}"
        )


def _refuse_unclaimed_events(unused: list[Column], options: Options) -> None:
    for column in unused:
        if looks_like_events(column.grid.column(column.position)):
            raise DataError(
                f"{column.label} may say which units failed; pass {spelled('event', column.key)} "
                f"if it marks failures, {spelled('censored', column.key)} if it marks censored "
                f"units, or else {spelled('ignore', column.key)}"
            )
    if options.failure_codes:
        raise DataError(f"failure needs a column of events; pass {spelled('event', 'NAME')}")


def _refuse_unclaimed_entry(starts: list[Column]) -> None:
    ages = [each for each in starts if names.simplified(each.name) in names.POSSIBLE_ENTRIES]
    for column in filter(_is_numeric, ages):
        raise DataError(
            f"{column.label} may be the age at which observation began; pass "
            f"{spelled('entry', column.key)} if so, or else {spelled('ignore', column.key)}"
        )


def _refuse_summary_rows(unused: list[Column]) -> None:
    for column in unused:
        cells = column.grid.column(column.position)
        if not names.SUMMARIES.isdisjoint(map(str.casefold, cells)):
            row = next(row for row, cell in enumerate(cells) if cell.casefold() in names.SUMMARIES)
            raise column.error(
                row,
                f"{quoted(cells[row])} marks a summary, not a unit; delete the row, or pass "
                f"{spelled('ignore', column.key)} if it is data",
            )
