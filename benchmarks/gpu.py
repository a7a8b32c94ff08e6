"""Whole jobs on a GPU, beside the same machine's CPU cores: python -m benchmarks.gpu

The CPU is timed on a share of each job. `--platform cpu --share 0.001` tries the script anywhere.
"""

import argparse
import shutil
import statistics
import subprocess
import sys
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp

import jaxlife as jl
from benchmarks.batch import EGNH_TRUTH
from benchmarks.models import regressions
from benchmarks.timing import Row, show, timed

WEIBULL = jl.Weibull(shape=1.5, scale=10.0)
_CPU_SHARE = 0.1
_BARE_BLOCK, _BARE_STEPS = 2**19, 5
_UTILISATION = ["--query-gpu=utilization.gpu", "--format=csv,noheader,nounits", "--loop-ms=20"]


def on(platform: str, job: Callable[[], Any]) -> tuple[float, str]:
    """A warm run's seconds, and the share of the time in which the card was running a kernel."""
    with jax.default_device(platform):
        first, _ = timed(job)
        if platform == "cpu" or not shutil.which("nvidia-smi"):
            return timed(job)[0], f"first call {first:.0f} s"
        command = ["nvidia-smi", "--id=0", *_UTILISATION]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as monitor:
            times = [timed(job)[0]]
            while sum(times) < 3:  # the card's own counter averages over up to a second
                times.append(timed(job)[0])
            monitor.terminate()
            readings = [float(each) for each in monitor.communicate()[0].split() if each.isdigit()]
    busy = f"{statistics.median(readings):.0f}%" if readings else "for an unknown share"
    return statistics.median(times), f"the card is busy {busy}; first call {first:.0f} s"


def beside_the_cpu(platform: str, work: str, size: int, job: Callable[[int], Any]) -> Row:
    some = max(1, round(size * _CPU_SHARE))
    (seconds, note), (cpu, _) = on(platform, partial(job, size)), on("cpu", partial(job, some))
    rate = f"{size / seconds:,.0f} fits a second; {note}"
    return Row(f"{work}: {size:,}", "the CPU's cores", f"{cpu / some * size / seconds:.1f}×", rate)


@partial(jax.jit, static_argnums=1)
def _bare_weibull(key: jax.Array, samples: int) -> jax.Array:
    """Draws, and Newton's steps on the shape's own equation. It checks nothing."""
    logs = jnp.log(jax.random.exponential(key, (samples, 100), jnp.float64)) / 1.5
    logs -= logs.mean(1, keepdims=True)
    shape = 1.28 / logs.std(1)
    for _ in range(_BARE_STEPS):
        powers = jnp.exp(shape[:, None] * logs)
        total, first, second = ((powers * logs**k).sum(1) for k in range(3))
        mean = first / total
        shape -= (mean - 1 / shape) / (second / total - mean**2 + 1 / shape**2)
    return shape


def bare_kernel(platform: str, size: int) -> Row:
    block = min(size, _BARE_BLOCK)
    keys = range(blocks := size // block)
    with jax.enable_x64(True):
        seconds, note = on(
            platform,
            lambda: jax.block_until_ready([_bare_weibull(jax.random.key(i), block) for i in keys]),
        )
    return Row(
        "A bare kernel for those", "", f"{blocks * block / seconds:,.0f} fits a second", note
    )


def beside_the_upload(platform: str, size: int) -> Row:
    time, event, x = regressions(size, 200)
    table = {f"x{index}": column for index, column in enumerate(x)}
    family = jl.Weibull(scale=" + ".join(table))
    seconds, note = on(platform, lambda: jl.fit_many(family, time, event, covariates=table))
    with jax.enable_x64(True):
        upload, _ = on(platform, lambda: jax.block_until_ready(jax.device_put((time, event, x))))
    work, rate = f"`fit_many` of regressions: {size:,}", f"{size / seconds:,.0f} fits a second"
    return Row(work, "their upload", f"{seconds / upload:.1f}× as long", f"{rate}; {note}")


def rows(platform: str, share: float) -> list[Row]:
    def size(whole: int) -> int:
        return max(1, round(whole * share))

    egnh, ewp = jl.family("egnh", **EGNH_TRUTH), jl.fit("ewp", jl.datasets.load("glass_fibres"))
    jobs = [
        ("`simulate`, Weibull of 100", 10_000_000, lambda n: jl.simulate(WEIBULL, 100, n).rows),
        ("`simulate`, EGNH of 200", 200_000, lambda n: jl.simulate(egnh, 200, n).rows),
        ("EWP's bootstrap", 100_000, lambda n: ewp.bootstrap(n).confint()),
        ("EWP's `gof`", 100_000, ewp.gof),
    ]
    table = [beside_the_cpu(platform, work, size(whole), job) for work, whole, job in jobs]
    table.insert(1, bare_kernel(platform, size(10_000_000)))
    return [*table, beside_the_upload(platform, size(200_000))]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--platform", choices=("gpu", "cpu"), default="gpu")
    parser.add_argument("--share", type=float, default=1.0, help="of each job's usual size")
    options = parser.parse_args()
    try:
        print(jax.devices(options.platform)[0].device_kind)
    except RuntimeError as error:
        parser.error(f"JAX has no GPU here; install the cuda13 or cuda12 extra. {error}")
    return show(rows(options.platform, options.share))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    sys.exit(main())
