"""Compile a function once for each structure and shape of its arguments, in float64.

This is `jax.jit` with two additions: CPU options that let XLA vectorise sums, and an optional
folder of finished executables, which spares a new process the tracing as well as the compiling.
"""

import hashlib
import os
import pickle
import platform
import re
import threading
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from contextvars import ContextVar
from functools import cache, partial
from pathlib import Path
from typing import Any

import jax
import jaxlib
import numpy as np
from jax.experimental import serialize_executable

from jaxlife._files import write_atomically
from jaxlife.runtime.compiler import Work, compile_options

_folder: Path | None = None
# JAX fills in a shared custom derivative on first use, which two threads must not do at once.
# Tracing holds the interpreter anyway; compiling, which does not, stays parallel.
_TRACING = threading.RLock()
_IN_TRACE = ContextVar("in_trace", default=False)
_MOST_KEPT = 400  # for each program, since every executable holds dozens of memory maps
# A user's function or class, whose code may differ next time under the same name.
_FOREIGN = re.compile(r" at 0x|<class '(?!jaxlife\.)\w+\.")


def enable_cache(folder: str | os.PathLike[str] | None = None) -> Path:
    """Keep compiled programs on disk, so that later processes start at once. Returns the folder.

    The default is `$JAXLIFE_CACHE`, or `jaxlife` in the user's cache folder. It holds machine
    code, so nobody else should be able to write to it. It is safe to delete.
    """
    global _folder
    caches = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    _folder = Path(folder or os.environ.get("JAXLIFE_CACHE") or Path(caches) / "jaxlife")
    return _folder


@contextmanager
def float64() -> Iterator[None]:
    """Compute now and in float64, whatever the caller is tracing. Affects this thread only."""
    with jax.enable_x64(True), jax.core.eval_context():
        yield


@contextmanager
def _tracing() -> Iterator[None]:
    with _TRACING:
        token = _IN_TRACE.set(True)
        try:
            yield
        finally:
            _IN_TRACE.reset(token)


def is_traced(*trees: Any) -> bool:
    """Whether a caller's jit, grad or vmap has reached any of these values."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(trees))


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
        self._executables: dict[Any, Any] = {}
        self._locks: dict[Any, threading.Lock] = {}

    def __call__(self, *args: Any) -> Any:
        with float64():
            return self.executable(*args)(*args[self._static :])

    def executable(self, *args: Any) -> Callable[..., Any]:
        """The compiled function of the array arguments. Get it and call it under `float64()`."""
        static, arrays = args[: self._static], args[self._static :]
        leaves, structure = jax.tree.flatten(arrays)
        key = (static, structure, tuple((leaf.shape, leaf.dtype) for leaf in leaves))
        if (found := self._executables.get(key)) is not None:
            return found
        # Threads wait for each other's compilation, unless one is in the middle of a trace.
        lock = self._locks.setdefault(key, threading.Lock())
        with nullcontext() if _IN_TRACE.get() else lock:
            if (found := self._executables.get(key)) is None:
                found = self._executables[key] = self._load_or_compile(key, static, arrays)
        for oldest in list(self._executables)[:-_MOST_KEPT]:
            self._executables.pop(oldest, None)
            self._locks.pop(oldest, None)
        return found

    def _load_or_compile(self, key: Any, static: tuple[Any, ...], arrays: tuple[Any, ...]) -> Any:
        file = self._file(key)
        if file is not None:
            # A missing, damaged or foreign file only costs a compilation.
            with suppress(OSError, zlib.error, pickle.PickleError, jax.errors.JaxRuntimeError):
                code, outputs = pickle.loads(zlib.decompress(file.read_bytes()))
                inputs = jax.tree.structure((arrays, {}))
                return serialize_executable.deserialize_and_load(code, inputs, outputs)
        with _tracing():
            Program.traces += 1
            function = partial(self._function, *static)
            lowered = jax.jit(function, donate_argnums=self._donated).lower(*arrays)
        executable = lowered.compile(compile_options(self._work))
        if file is not None:
            code, _, outputs = serialize_executable.serialize(executable)
            with suppress(OSError):
                file.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
                write_atomically(file, zlib.compress(pickle.dumps((code, outputs)), 1))
        return executable

    def _file(self, key: Any) -> Path | None:
        if _folder is None or jax.device_count() > 1:
            return None
        function = f"{self._function.__module__}.{self._function.__qualname__}"
        if _FOREIGN.search(name := f"{function}{key!r}{_node_types(key[1])}"):
            return None
        return _folder / hashlib.sha256((_installation() + name).encode()).hexdigest()


def _node_types(structure: Any) -> list[Any]:
    """The classes in a pytree, of which its repr gives only the bare names."""
    node = structure.node_data()
    return [node and node[0], *map(_node_types, structure.children())]


@cache
def _installation() -> str:
    """All that an executable depends on besides its key."""
    files = sorted(Path(__file__).parents[1].rglob("*.py"))
    source = hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()
    processor = np._core._multiarray_umath.__cpu_features__  # type: ignore[attr-defined]
    device, flags = jax.devices()[0].device_kind, os.environ.get("XLA_FLAGS")
    return repr((source, jaxlib.__version__, platform.machine(), processor, device, flags))
