"""One long table of parts in, one table of answers out.

For each part: the best of three families, B10 with its lower limit, next year's failures and a
test of fit. The table is made up, and half of its parts have at most two failures.
"""

import numpy as np
import pandas as pd
from _common import options, panels, retitle, save

import jaxlife as jl


def made_up(parts: int, most_rows: int, seed: int = 0) -> pd.DataFrame:
    """Units of every age up to five years, in days."""
    random = np.random.default_rng(seed)
    rows = np.rint(np.exp(random.uniform(np.log(3), np.log(most_rows), parts))).astype(int)
    part = np.repeat(np.arange(parts), rows)
    shape, scale = random.uniform(0.8, 3, parts), 7000 * random.lognormal(0, 0.6, parts)
    life, age = scale[part] * random.weibull(shape[part]), random.uniform(30, 1825, len(part))
    names = np.array([f"P{number:05d}" for number in range(parts)])
    return pd.DataFrame({"part": names[part], "age": np.minimum(life, age), "failed": life <= age})


def answers(table: pd.DataFrame, resamples: int) -> pd.DataFrame:
    fleet = jl.Sample(table["age"], event=table["failed"], covariates=table[["part"]])
    choice = jl.compare_many(fleet, ["exponential", "weibull", "lognormal"], by="part")
    # With no failures the data favour no family, but a constant hazard still bounds the lives.
    best = choice.winners(otherwise="exponential")
    b10, due = best.band("ppf", 0.1, side="lower"), best.forecast(365)
    found = best.to_frame().assign(b10=b10.estimate, b10_low=b10.low)
    found = found.assign(due=due.estimate, due_low=due.low, due_high=due.high)
    return found.assign(pvalue=best.gof(resamples).anderson_darling.pvalue) if resamples else found


if __name__ == "__main__":
    args = options(__doc__)
    table = made_up(40, 60) if args.quick else made_up(2000, 5000)
    found = answers(table, 19 if args.quick else 199)
    print(found.sort_values("due", ascending=False).head(10).to_string(index=False))

    figure, (ax,) = panels(1, 1)
    ax.loglog(table.groupby("part").size(), found["b10_low"], ".", markersize=3)
    ax.set(xlabel="Units of the part", ylabel="Days")
    retitle(ax, "Lower 95% limit of B10")
    save(figure, args.output / "parts.png")
    found.to_csv(args.output / "parts.csv", index=False)
