"""The DATA argument, and a flag for each of the reader's options."""

import argparse
from typing import Any

_COLUMNS = {
    "time": "the time to failure or to censoring",
    "event": "true for a failure: 1/0, yes/no, F/S, dead/alive and the like; repeat it for "
    "a column for each cause",
    "censored": "true for a censored unit; the opposite of --event",
    "left_censored": "true where the time is only an upper limit, as for a non-detect",
    "detected": "true for a measured value; the opposite of --left-censored",
    "count": "how many units the row stands for; with --failures, those inspected or at risk",
    "failures": "how many of the row's units failed",
    "suspensions": "the times of units that had not failed; with --failures, their number",
    "entry": "the age at which the unit came under observation (left truncation)",
    "cutoff": "the age beyond which a failure would not be seen (right truncation)",
    "lower": "the start of the interval in which the unit failed",
    "upper": "the end of that interval",
    "start": "the date on which the unit entered service",
    "end": "the date on which it failed or was last seen",
    "mode": "each failure's cause, for competing risks: one copy of the family for each cause; "
    "repeat it for a column of 1/0 for each cause",
}
_REPEATABLE = ("event", "mode")
_FILE: dict[str, dict[str, Any]] = {
    "ignore": {
        "metavar": "COLUMN",
        "action": "append",
        "help": "a column with no role; repeatable",
    },
    "failure": {
        "metavar": "VALUE",
        "action": "append",
        "help": "an event value that marks a failure, such as 2 in R's coding; repeatable",
    },
    "codes": {
        "metavar": "VALUE=KIND,...",
        "help": "what each event value means, as in 0=right,1=failed,2=left,3=interval",
    },
    "blank": {
        "metavar": "TEXT",
        "action": "append",
        "help": "a text that stands for an empty cell among times or dates; repeatable",
    },
    "runout": {
        "metavar": "TIME",
        "action": "append",
        "help": "a time at which units were taken off test unfailed, or none; repeatable",
    },
    "warranty": {
        "action": "store_const",
        "const": True,
        "help": "the file is a Nevada chart: a row for each shipment, and a column of returns for "
        "each later period or each age",
    },
    "open_ends": {
        "action": "store_const",
        "const": True,
        "help": "an empty lower, upper, entry or cutoff means that there is no such limit",
    },
    "inspections": {
        "choices": ("once", "repeated", "cumulative", "continuous"),
        "help": "how counted failures were seen: at one inspection of each row's units; since the "
        "previous inspection; as a running total; or at exactly that time",
    },
    "resolution": {
        "metavar": "STEP",
        "type": float,
        "help": "times were rounded to this, so each failure is an interval, and 0 is allowed",
    },
    "as_of": {
        "metavar": "WHEN",
        "help": "the date or time at which units with no end still worked",
    },
    "date_order": {"choices": ("dmy", "mdy", "ymd"), "help": "how dates are written"},
    "sheet": {"help": "a workbook's sheet, by name or by position from 1"},
    "header": {"metavar": "LINE", "type": int, "help": "the header's line, or 0 if there is none"},
    "layout": {
        "choices": ("table", "column", "list"),
        "help": "a table, one value to a line, or a list in which every number is a time",
    },
    "decimal": {"metavar": "SIGN", "help": "the decimal sign: . or , or /"},
    "delimiter": {"metavar": "SIGN", "help": "one character, or tab, space, comma or semicolon"},
    "encoding": {"help": "such as utf-8, utf-16, cp1252 or cp1256"},
}


def add_to(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "data",
        metavar="DATA",
        help="a CSV, TSV or text file, which may be gzipped; an xlsx, xls, ods or Parquet file; "
        "- for standard input; or a bundled data set, such as glass_fibres",
    )
    columns = command.add_argument_group(
        "columns", "Found by their usual names. To choose one, give its name or position from 1."
    )
    for role, meaning in _COLUMNS.items():
        flag, action = f"--{role.replace('_', '-')}", "append" if role in _REPEATABLE else "store"
        columns.add_argument(flag, metavar="COLUMN", action=action, help=meaning)
    file = command.add_argument_group("reading", "Needed only when a message asks for one.")
    for name, settings in _FILE.items():
        file.add_argument(f"--{name.replace('_', '-')}", **settings)


def given(arguments: argparse.Namespace) -> dict[str, Any]:
    """The keywords for `read_table`."""
    options = {name: getattr(arguments, name, None) for name in (*_COLUMNS, *_FILE, "by")}
    return {name: value for name, value in options.items() if value is not None}
