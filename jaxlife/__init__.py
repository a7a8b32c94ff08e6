"""Fit lifetime distributions with JAX: the true maximum, or an honest verdict that there is none.

Public names load on first use, so that the command line can answer `--help` without JAX.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING
from typing import Any as _Any

from jaxlife._version import __version__ as __version__

_import_module("jaxlife.runtime.installation")  # notes the source files before any is read

if _TYPE_CHECKING:
    from jaxlife._public import *  # noqa: F403
else:

    def __getattr__(name: str) -> _Any:
        # `from jaxlife import cli` asks here first, and must not pull in the whole library.
        if name == "cli" or (name.startswith("_") and name != "__all__"):
            raise AttributeError(f"module 'jaxlife' has no attribute {name!r}")
        public = _import_module("jaxlife._public")
        globals().update({each: getattr(public, each) for each in ["__all__", *public.__all__]})
        if name not in globals():
            raise AttributeError(f"module 'jaxlife' has no attribute {name!r}")
        return globals()[name]

    def __dir__() -> list[str]:
        return __getattr__("__all__")
