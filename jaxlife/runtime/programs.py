"""Compile a function once for each structure and shape of its arguments, in float64.

This is `jax.jit` with three additions: CPU options that let XLA vectorise sums, a bound on how many
executables a process holds, and an optional folder of them on disk.
"""

import dataclasses
import inspect
import itertools
import os
import threading
import uuid
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from pathlib import Path
from typing import Any
from weakref import WeakValueDictionary

import jax
from jax.stages import Compiled

from jaxlife.runtime import cache, forks
from jaxlife.runtime.compiler import Work, compile_options
from jaxlife.runtime.placement import in_use
from jaxlife.runtime.settings import float64
from jaxlife.runtime.threads import stop_if_abandoned

# Over all programs. An executable holds up to hundreds of memory maps, and Linux allows 65,530.
_FEWEST_KEPT, _MOST_KEPT, _MOST_MAPS = 100, 400, 16_000
# JAX fills in a shared custom derivative on first use, which two threads must not do at once.
# Tracing holds the interpreter anyway; compiling, which does not, stays parallel.
_TRACING = threading.RLock()
_IN_TRACE = ContextVar("in_trace", default=False)


@dataclasses.dataclass(slots=True)
class _Kept:
    executable: Compiled
    last_used: int


_CLOCK = itertools.count()
_KEPT: dict[Hashable, _Kept] = {}
_COMPILING: WeakValueDictionary[Hashable, threading.Lock] = WeakValueDictionary()
_BOOKS = threading.Lock()  # held to change either table
_folder: Path | None = None
_asked_for: tuple[Any, ...] = ()


def enable_cache(folder: str | os.PathLike[str] | None = None) -> Path:
    """Keep compiled programs on disk, so that later processes start at once. Returns the folder.

    The default is `$JAXLIFE_CACHE`, or `jaxlife` in the user's cache folder. It holds machine
    code, so it is not used if anybody else can write to it. It is safe to delete.
    """
    global _folder, _asked_for
    _folder, _asked_for = cache.locate(folder), (folder and cache.locate(folder),)
    return _folder


def cache_arguments() -> tuple[Any, ...]:
    """What a worker would pass to `enable_cache`, or nothing if the cache is off here."""
    return _asked_for if _folder is not None else ()


@contextmanager
def _tracing() -> Iterator[None]:
    with _TRACING:
        token = _IN_TRACE.set(True)
        try:
            yield
        finally:
            _IN_TRACE.reset(token)


class Program:
    """`function(*static, *arrays)`, compiled on first use. Static arguments must be hashable."""

    traces = 0  # over all programs, for tests and benchmarks

    def __init__(
        self,
        function: Callable[..., Any],
        static: int = 0,
        work: Work = Work.ELEMENTWISE,
        reuse: bool = False,
    ) -> None:
        """`reuse` gives up the first array's memory."""
        self._function, self._static, self._work = function, static, work
        self._donated = (0,) if reuse else ()

    def __call__(self, *args: Any) -> Any:
        with float64():
            return self.executable(*args)(*args[self._static :])

    def executable(self, *args: Any) -> Callable[..., Any]:
        """The compiled function of the array arguments. Get it and call it under `float64()`."""
        forks.refuse_if_forked()
        stop_if_abandoned()
        static, arrays = args[: self._static], args[self._static :]
        leaves, structure = jax.tree_util.tree_flatten(arrays)
        signature = (static, structure, tuple([(leaf.shape, leaf.dtype) for leaf in leaves]))
        key = (self, in_use(), jax.threefry_partitionable.value, signature)
        if (kept := _KEPT.get(key)) is None:
            with _BOOKS:
                lock = _COMPILING.setdefault(key, threading.Lock())
            # Threads wait for each other's compilation, unless one is in the middle of a trace.
            with nullcontext() if _IN_TRACE.get() else lock:
                kept = _KEPT.get(key) or _keep(key, self._obtain(signature, static, arrays))
            stop_if_abandoned()
        kept.last_used = next(_CLOCK)
        return kept.executable

    def _obtain(
        self, signature: Hashable, static: tuple[Hashable, ...], arrays: tuple[Any, ...]
    ) -> Compiled:
        forks.note_start()
        identity = (_identity(self._function), self._work, self._donated, signature)
        if _folder is not None and (file := cache.file_for(_folder, identity)) is not None:
            if (loaded := cache.load(file, jax.tree.structure((arrays, {})))) is not None:
                return loaded
            if os.access(file.parent, os.W_OK):
                # An executable out of JAX's own cache cannot be saved again in working order.
                # That cache has never seen this name, so XLA must compile.
                executable = self._compile(static, arrays, suffix=f"_{uuid.uuid4().hex}")
                cache.store(file, executable)
                return executable
        return self._compile(static, arrays)

    def _compile(
        self, static: tuple[Hashable, ...], arrays: tuple[Any, ...], suffix: str = ""
    ) -> Compiled:
        def function(*arrays: Any) -> Any:
            return self._function(*static, *arrays)

        function.__name__ = getattr(self._function, "__name__", "program") + suffix
        with _tracing():
            stop_if_abandoned()
            Program.traces += 1
            lowered = jax.jit(function, donate_argnums=self._donated).lower(*arrays)
        stop_if_abandoned()
        return lowered.compile(compile_options(self._work))


def _identity(function: Callable[..., Any]) -> str:
    """A name that is the same in every process. The line tells a module's lambdas apart."""
    name = getattr(function, "__qualname__", None)
    if name is None or "<locals>" in name or inspect.ismethod(function):
        return object.__repr__(function)  # it may hold values, so an address keeps it off the disk
    line = function.__code__.co_firstlineno if hasattr(function, "__code__") else 0
    return f"{function.__module__}.{name}:{line}"


def _keep(key: Hashable, executable: Compiled) -> _Kept:
    """Add an executable, and drop those that have lain unused for longest."""
    with _BOOKS:
        kept = _KEPT[key] = _Kept(executable, next(_CLOCK))
        while len(_KEPT) > _MOST_KEPT or (len(_KEPT) > _FEWEST_KEPT and _maps() > _MOST_MAPS):
            del _KEPT[min(_KEPT.items(), key=lambda item: item[1].last_used)[0]]
    return kept


def _maps() -> int:
    """How many memory maps this process has, where the system tells."""
    try:
        return Path("/proc/self/maps").read_bytes().count(b"\n")
    except OSError:
        return 0
