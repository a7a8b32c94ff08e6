"""Plots, reports and saved fits."""

from typing import Any

from jaxlife.api.results import Fit
from jaxlife.report import saving


def load(path: saving.FilePath, family: Any = None, *, prior: Any = None) -> Fit:
    """Read a fit that `Fit.save` wrote. It can do all that the original could.

    The file holds no code. If the family was built on a `jl.custom` class, pass that class as
    `family`; if the fit used your own prior function, pass it as `prior`. A damaged file, or one
    from a newer jaxlife, raises `ValueError`.
    """
    recipe, estimates, sample = saving.load(path, family, prior)
    return Fit(recipe, estimates, [sample].__getitem__)
