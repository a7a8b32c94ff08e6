"""The host's own time outside compiled programs, which no accelerator can go faster than.

    python -m benchmarks.host

An accelerator's layout is forced on the CPU, and one thread waits for each program in turn.
"""

import sys
import time
import warnings
from collections.abc import Callable
from typing import Any
from unittest import mock

import jax

import jaxlife as jl
from benchmarks.batch import EGNH_TRUTH
from benchmarks.timing import Row, show, timed
from jaxlife.runtime import devices, parallel
from jaxlife.runtime.programs import Program

WEIBULL = jl.Weibull(shape=1.5, scale=10.0)
MIXTURE = jl.Mixture(early=jl.Weibull(1.5, 3.0), late=jl.Weibull(4.0, 12.0), weights={"early": 0.3})


def jobs() -> list[tuple[str, int, Callable[[int], Any]]]:
    fit = jl.fit("weibull", WEIBULL.sample(100, seed=1))
    ewp, egnh = jl.fit("ewp", jl.datasets.load("glass_fibres")), jl.family("egnh", **EGNH_TRUTH)
    return [
        ("`simulate`, Weibull of 100", 250_000, lambda n: jl.simulate(WEIBULL, 100, n).rows),
        ("A Weibull bootstrap, with its limits", 60_000, lambda n: fit.bootstrap(n).confint()),
        ("`gof`, Weibull", 10_000, fit.gof),
        ("An EWP bootstrap", 4_000, ewp.bootstrap),
        ("`simulate`, EGNH of 200", 4_000, lambda n: jl.simulate(egnh, 200, n).rows),
        ("`simulate`, a mixture of 200", 1_000, lambda n: jl.simulate(MIXTURE, 200, n).rows),
    ]


def outside_programs(job: Callable[[], Any]) -> tuple[float, int, int]:
    """The seconds, the number of programs called, and the bytes fetched."""
    inside, fetched, executable, fetch = [], [], Program.executable, devices.fetch

    def clocked(program: Program, *args: Any) -> Callable[..., Any]:
        compiled = executable(program, *args)

        def run(*arrays: Any) -> Any:
            began, result = time.perf_counter(), jax.block_until_ready(compiled(*arrays))
            inside.append(time.perf_counter() - began)
            return result

        return run

    with (
        mock.patch.object(Program, "executable", clocked),
        mock.patch.object(devices, "fetch", lambda x: fetched.append(x.nbytes) or fetch(x)),
        mock.patch.object(devices, "on_cpu", lambda: False),
        mock.patch.object(parallel, "run", lambda tasks, *_, **__: (task() for task in tasks)),
    ):
        return timed(job)[0] - sum(inside), len(inside), sum(fetched)


def rows(chosen: list[str]) -> list[Row]:
    table = []
    for work, size, job in jobs():
        if all(word in work for word in chosen):
            runs = [outside_programs(lambda job=job, size=size: job(size)) for _ in range(4)]
            seconds, programs, fetched = min(runs[1:])
            note = f"{programs} programs; {fetched / size:,.0f} bytes back for a fit"
            table.append(Row(f"{work}: {size:,}", "", f"{seconds / size * 1e6:.3f} µs a fit", note))
    return table


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    sys.exit(show(rows(sys.argv[1:])))
