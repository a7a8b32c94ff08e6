"""How often the broad search ends below the global one, over the whole catalogue.

    python benchmarks/search.py [--samples N] [--seed N] [--local] [FAMILY ...]

Each family is fitted to resamples of every bundled data set, and to its own simulated samples of 30
and 200, complete and 30% censored. The slowest families get a share of the samples.
"""

import argparse
import sys
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import jaxlife as jl
from benchmarks.timing import TOLERANCE

_SHARE_OF_SAMPLES = {"bw": 0.6, "bwg": 0.2}
_VALUES = {"power": 1.5, "a": 2.0, "b": 1.5, "shape": 1.5, "q": 0.5, "scale": 1.0}


def truth(name: str) -> jl.Distribution:
    """A member of the family with no parameter near an edge."""
    family = jl.family(name)
    values = _VALUES | {"hazard_ratio": 2.0, "theta": 2.0 if "Poisson" in repr(family) else 0.5}
    values["shape"] = 0.7 if "Nadarajah" in repr(family) else values["shape"]
    return family.replace(**{n: values[n] for n, x in family.params.items() if x is None})


def cases(name: str, samples: int, seed: int) -> Iterator[tuple[str, Callable[..., jl.Fits]]]:
    """Each case's name, and its fits as a function of the search."""
    for data in jl.datasets.names():
        fit = jl.fit(name, jl.datasets.load(data))
        if fit.sample.is_complete:
            yield data, partial(_resampled, fit, samples, seed)
    for n in (30, 200):
        for censoring in (None, jl.RandomCensoring(share=0.3)):
            drawn = jl.simulate(
                truth(name), n, samples, "mle", seed + 1, None, censoring, search="global"
            )
            label = f"n = {n}" + (", censored" if censoring else "")
            yield label, partial(_refit, name, drawn.fits())


def _resampled(fit: jl.Fit, samples: int, seed: int, search: str) -> jl.Fits:
    return fit.bootstrap(samples, seed=seed, search=search).fits


def _refit(name: str, globally: jl.Fits, search: str) -> jl.Fits:
    if search == "global":
        return globally
    return jl.fit_many(name, [fit.sample for fit in globally], search=search)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("families", nargs="*", default=jl.families())
    parser.add_argument("--samples", type=int, default=100)
    parser.add_argument("--seed", type=int, default=11)
    parser.add_argument("--local", action="store_true", help="measure the local search instead")
    options = parser.parse_args()
    totals = np.zeros(3, int)
    print("| Family | Samples | Below | Above | Cases with a miss |\n|---|---|---|---|---|")
    for name in options.families:
        samples = round(options.samples * _SHARE_OF_SAMPLES.get(name, 1))
        counts, missed = np.zeros(3, int), []
        for label, fits in cases(name, samples, options.seed):
            gap = fits("global").loglik - fits("local" if options.local else "broad").loglik
            counts += (samples, below := (gap > TOLERANCE).sum(), (gap < -TOLERANCE).sum())
            missed += [f"{label} {below / samples:.1%}"] * bool(below)
        print(f"| {name} | {' | '.join(map(str, counts))} | {'; '.join(missed)} |", flush=True)
        totals += counts
    print(f"\nOver {TOLERANCE} below in {totals[1]} of {totals[0]:,}: {totals[1] / totals[0]:.2%}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main()
