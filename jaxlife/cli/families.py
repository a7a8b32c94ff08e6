"""`jaxlife families`."""

import argparse

from jaxlife._tables import Table
from jaxlife.cli import console
from jaxlife.distributions import catalogue


def run(arguments: argparse.Namespace) -> int:
    records = [
        {
            "name": name,
            "long_name": long_name,
            "parameters": [each for each, held in family.params.items() if held is None],
            "composition": repr(family),
        }
        for name, long_name in catalogue.SPELLED_OUT.items()
        for family in [catalogue.family(name)]
    ]
    rows = [
        [" ".join(cell) if isinstance(cell, list) else cell for cell in record.values()]
        for record in records
    ]
    table = Table("", list(records[0]), rows)
    console.show(arguments.form, [table], table, records)
    return console.RESULT
