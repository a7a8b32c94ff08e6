"""How often the local search misses the global result on the EGNH samples of batch.py.

python benchmarks/local_search.py [SAMPLES]
"""

import sys
import warnings
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import jaxlife as jl
from benchmarks.batch import egnh_samples
from benchmarks.timing import TOLERANCE, timed


def main(samples: int) -> None:
    x = egnh_samples(samples)
    jl.fit_many("egnh", x[:1])
    quick, local = timed(lambda: jl.fit_many("egnh", x))
    slow, best = timed(lambda: jl.fit_many("egnh", x, search="global"))
    shortfall = best.loglik - local.loglik
    missed = shortfall > TOLERANCE
    print(
        f"local {local.counts}, global {best.counts}, which takes {slow / quick:.0f} times as long"
    )
    print(f"more than {TOLERANCE} short: {missed.sum()} of {samples} ({missed.mean():.1%})")
    print(f"  by local status: {dict(Counter(local.status[missed].tolist()))}")
    print(f"  largest shortfall: {shortfall.max():.2f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(int(sys.argv[1]) if sys.argv[1:] else 5000)
