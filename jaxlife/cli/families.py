"""`jaxlife families`."""

import argparse

from jaxlife._tables import Table
from jaxlife.cli import console
from jaxlife.distributions import catalogue
from jaxlife.distributions.catalogue import SPELLED_OUT
from jaxlife.model.model import Model


def run(arguments: argparse.Namespace) -> int:
    records = [
        {
            "name": name,
            "long_name": long_name,
            "parameters": list(Model.of(family).free_names),
            "composition": repr(family),
        }
        for name, long_name in SPELLED_OUT.items()
        for family in [catalogue.family(name)]
    ]
    rows = [
        [" ".join(cell) if isinstance(cell, list) else cell for cell in record.values()]
        for record in records
    ]
    table = Table("", list(records[0]), rows)
    console.show(arguments.form, [table], table, records)
    return console.RESULT
