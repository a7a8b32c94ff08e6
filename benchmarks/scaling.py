"""How time and memory grow with the work, and shrink with a second core. Each case is a process."""

import os
import subprocess
import sys
import warnings

from benchmarks.timing import Row, peak_megabytes, warm


def _measure(family: str, samples: int, n: int, longest: int) -> None:
    """Print the warm time, and the peak memory beyond the input and the fit's own copy of it."""
    from benchmarks.batch import egnh_samples, fit_all, weibull_samples

    warnings.simplefilter("ignore")
    x = egnh_samples(samples) if family == "egnh" else weibull_samples(samples, n)
    data = [*x, weibull_samples(1, longest)[0]] if longest else x
    print(warm(lambda: fit_all(family, data))[0], peak_megabytes() - 2 * x.nbytes / 1e6)


def _run(family: str, samples: int, n: int, longest: int = 0, cores: int = 0) -> list[float]:
    def pin() -> None:
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cores])

    command = [sys.executable, "-m", __spec__.name, family, *map(str, (samples, n, longest))]
    output = subprocess.check_output(command, text=True, preexec_fn=pin if cores else None)
    return [float(word) for word in output.split()]


def rows() -> list[Row]:
    table, (seconds, memory) = [], _run("weibull", 10_000, 100)
    for work, size in (("batch", (100_000, 100)), ("sample", (10_000, 1000))):
        longer, more = _run("weibull", *size)
        note = f"working memory {more:,.0f} against {memory:,.0f} MB"
        against = "10,000 Weibull samples of 100"
        table.append(
            Row(
                f"Ten times the {work} size",
                against,
                f"{longer / seconds:.1f}× as long",
                note,
            )
        )
    even, ragged = (_run("weibull", 10_000, 100, longest)[0] for longest in (100, 100_000))
    work = "A list of 10,000 samples of 100, and one of 100,000"
    table.append(Row(work, "one of 100 instead", f"{ragged / even:.2f}× as long"))
    if hasattr(os, "sched_getaffinity") and len(os.sched_getaffinity(0)) > 1:
        for case in (("weibull", 10_000, 100), ("egnh", 5_000, 200)):
            one, two = (_run(*case, cores=cores)[0] for cores in (1, 2))
            note = f"{one / case[1] * 1e6:.1f} µs a fit on one core"
            table.append(Row(f"Two cores, {case[0]} batch", "one core", f"{one / two:.2f}×", note))
    return table


if __name__ == "__main__":
    _measure(sys.argv[1], *map(int, sys.argv[2:]))
