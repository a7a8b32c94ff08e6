"""Peak memory of a million Weibull replicates of n = 100. Exits with 1 if it reaches 1.5 GB.

python benchmarks/memory.py [--replicates N]
"""

import argparse
import resource
import sys

import jax

import jaxlife as jl

LIMIT_GB = 1.5


def peak_gb() -> float:
    """This process's greatest resident size so far."""
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--replicates", type=int, default=1_000_000)
    largest = parser.parse_args().replicates
    print(f"jax {jax.__version__} on {jax.devices()}\nreplicates  peak GB")
    for replicates in (max(1, largest // 100), max(1, largest // 10), largest):
        table = str(jl.simulate(jl.Weibull(shape=2.0, scale=1.0), 100, replicates))
        print(f"{replicates:>10,}  {peak_gb():7.2f}")
    print(f"\n{table}")
    return int(peak_gb() >= LIMIT_GB)


if __name__ == "__main__":
    sys.exit(main())
