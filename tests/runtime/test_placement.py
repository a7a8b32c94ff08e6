"""Which device computes, on machines whose accelerators are made up."""

import logging
from typing import NamedTuple

import jax
import numpy as np
import pytest

import jaxlife as jl
from jaxlife import cli
from jaxlife.runtime import placement, rowwise
from jaxlife.runtime.compiler import Work, compile_options

(CPU,) = jax.local_devices(backend="cpu")


class Card(NamedTuple):
    id: int
    free: int = 80 * 2**30
    platform: str = "gpu"
    device_kind: str = "A made-up card"

    def memory_stats(self):
        return {"bytes_limit": 80 * 2**30, "bytes_in_use": 80 * 2**30 - self.free}


@pytest.fixture
def machine(monkeypatch):
    """Gives JAX these cards, on which an array becomes one of this dtype."""

    def forget():
        for cached in (placement._placed, placement._default_needed, placement._has_float64):
            cached.cache_clear()

    def install(*cards, dtype=np.float64):
        forget()
        offered = {"cpu": [CPU], "gpu": cards, None: cards}
        monkeypatch.setattr(jax, "local_devices", lambda backend: offered[backend])
        monkeypatch.setattr(
            jax,
            "device_put",
            lambda x, _: x.clip(max=1e30 if dtype == np.float32 else np.inf).astype(dtype),
        )
        monkeypatch.setattr(placement, "_allowed_platforms", lambda: None)

    yield install
    forget()


def test_only_a_large_job_or_the_callers_choice_takes_the_cards(machine):
    machine(*(cards := (Card(0), Card(1))))
    assert (placement.in_use(), placement.default_needed()) == ((CPU,), CPU)
    with placement.large_job():
        assert (placement.in_use(), placement.default_needed()) == (cards, None)
        with jax.default_device("cpu"):
            assert placement.in_use() == (CPU,)
    with jax.default_device("gpu"):
        assert placement.in_use() == cards


def test_the_cpu_keeps_its_tuning_beside_a_card(machine):
    tuned = compile_options(Work.SUMS)
    machine(Card(0))
    assert compile_options(Work.SUMS) == tuned != {}
    with placement.large_job():
        assert compile_options(Work.SUMS) == {}


def test_a_card_without_float64_is_not_used(machine, caplog):
    machine(Card(0), dtype=np.float32)
    with placement.large_job(), caplog.at_level(logging.WARNING, "jaxlife"):
        assert placement.in_use() == (CPU,)
    assert "A made-up card has no float64" in caplog.text


def test_blocks_follow_the_free_memory_of_the_fullest_card(machine):
    def capacity(*free):
        machine(*(Card(index, each * 2**30) for index, each in enumerate(free)))
        with placement.large_job():
            return rowwise.capacity(208, 4)

    assert capacity(16) == 4 * capacity(4) == 2 * capacity(4, 16)
    assert capacity(4) * 208 * 80 * 2 < 4 * 2**30  # two blocks' scratch fits


@pytest.mark.skipif(jax.default_backend() == "gpu", reason="JAX has a GPU")
def test_a_missing_plugin_is_bad_input(capsys):
    assert cli.main(["fit", "glass_fibres", "--device", "gpu", "--no-cache"]) == 2
    assert "install jaxlife's cuda13 or cuda12 extra" in capsys.readouterr().err
    with jax.default_device("gpu"), pytest.raises(jl.InputError, match="cannot use the gpu"):
        jl.fit("weibull", [1.0, 2.0, 4.0])


def test_running_out_of_memory_is_no_bug(monkeypatch, capsys):
    def exhausted(_):
        raise jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory allocating 8 bytes.")

    monkeypatch.setattr(type(jax.numpy.zeros(())), "block_until_ready", exhausted)
    with pytest.raises(MemoryError, match="ran out of memory"):
        jl.fit("weibull", [1.0, 2.0, 4.0])
    for command in (["fit", "glass_fibres"], ["compare", "glass_fibres", "--family", "weibull"]):
        assert cli.main([*command, "--no-cache"]) == 2
        assert "XLA_PYTHON_CLIENT_MEM_FRACTION" in capsys.readouterr().err
