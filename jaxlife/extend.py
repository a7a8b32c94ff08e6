"""What a new baseline or generator is written with. docs/architecture.md has an example of each."""

from jaxlife.distributions.base import Baseline, Generator, LogTimes
from jaxlife.distributions.core.levels import HAZARD, ODDS, REVERSED, Level
from jaxlife.distributions.core.parameters import parameter, scale_parameter

__all__ = [
    "HAZARD",
    "ODDS",
    "REVERSED",
    "Baseline",
    "Generator",
    "Level",
    "LogTimes",
    "parameter",
    "scale_parameter",
]
