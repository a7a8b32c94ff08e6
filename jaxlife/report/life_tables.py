"""Lives as the rows of tables."""

from typing import Any

import numpy as np

from jaxlife._tables import Table
from jaxlife.data.covariates import level_name
from jaxlife.estimation.fitted import Fitted
from jaxlife.inference.quantities.curves import Given
from jaxlife.report import conditions

_MOST_CONDITIONS = 24


def title(name: str) -> str:
    """For a table's row."""
    return f"B{name[1:]} ({name[1:]}% failed)" if name.startswith("b") else name


def as_tested(fit: Fitted, given: Given, title: str) -> Table | None:
    """A regression's lives at each set of conditions in its data, unless those are many."""
    if (tested := conditions.tested(fit, _MOST_CONDITIONS)) is None:
        return None
    sample, names = fit.sample, list(tested[0][0])
    columns, notes = [*names, "units", "failures", "B10", "median"], []
    use = float(conditions.law_at(fit, None, given).median()) if given else np.inf
    rows: list[list[Any]] = []
    for values, own in tested:
        b10, median = fit.dist.at(**values).ppf([0.1, 0.5]).tolist()
        counts = (sample.count[x].sum() for x in (own, own & sample.event))
        rows.append([*map(level_name, values.values()), *counts, b10, median])
    if use < np.inf:
        columns.append("acceleration")
        rows = [[*row, use / row[-1] if row[-1] else np.inf] for row in rows]
        notes.append(
            f"Acceleration is the median at {conditions.described(given)}, over the row's."
        )
    if fit.edges:
        notes.append("A life that rests on a parameter which runs off is only where it stopped.")
    return Table(title, columns, rows, notes, dict.fromkeys(["units", "failures"], ",.12g"))
