"""The reading of where a climb stopped, on made-up climbs whose kind is known."""

import numpy as np
import pytest

import jaxlife as jl
from jaxlife.data.batch import Batch
from jaxlife.engine.minimise import Minima
from jaxlife.engine.state import Ending
from jaxlife.estimation.estimates import STATUSES
from jaxlife.estimation.likelihood import Likelihood
from jaxlife.estimation.options import Options
from jaxlife.estimation.search.diagnosis import diagnose
from jaxlife.estimation.search.stages import Found
from jaxlife.estimation.search.verdict import judge

pytestmark = pytest.mark.filterwarnings("ignore::jaxlife.FitWarning")
TIMES = np.array([[0.6, 0.9, 1.0, 1.3, 1.7]])


def climb(gradient=(0, 0), hessian=(5, 1, 5), ending=Ending.STATIONARY, gain_rate=0.0, x=(0.5, 0)):
    fields = (x, 1.0, gradient, hessian, ending, gain_rate)
    return Minima(np.zeros(1, int), *(np.array([each], float) for each in fields))


def verdict(family, best, nearest=None, batch=None):
    problem = Options(family).problem(batch or Batch(TIMES), Likelihood())
    origin = np.zeros_like(best.x)
    found = Found(best, diagnose(problem, best), origin, nearest or best, [False], {})
    return judge(problem, found)


@pytest.mark.parametrize(
    ("stop", "status"),
    [
        (climb(), "converged"),
        (climb(hessian=(1, 5, 1), ending=Ending.STALLED, gain_rate=0.01), "failed"),  # a saddle
        (climb(gradient=(3, 0), ending=Ending.STALLED), "failed"),  # a hillside
        (climb((-1, 0), (1, 0, 1e9), Ending.EXHAUSTED, gain_rate=1.0), "unbounded"),
        (climb((-1, 0), (1, 0, 1e3), Ending.EXHAUSTED, gain_rate=1.0), "failed"),
        (climb((-1e-8, 0), (1e-8, 0, 5), Ending.FLAT), "boundary"),
    ],
)
def test_each_kind_of_stop_has_its_status(stop, status):
    assert STATUSES[verdict("weibull", stop).status[0]] == status


def test_of_a_ridge_the_point_nearest_the_start_is_reported():
    family = jl.ProportionalHazards(jl.Exponential())
    problem = Options(family).problem(Batch(TIMES), Likelihood())
    far, near = (problem.at_values(np.array([[x, x * TIMES.mean()]])) for x in (1e3, 1.5))
    found = verdict(family, far, near)
    assert STATUSES[found.status[0]] == "not_identified"
    assert problem.values(found.point)[0, 0] == pytest.approx(1.5)


@pytest.mark.parametrize(
    ("hessian", "edges"),
    [
        *(((4, 0, 1, 0, -1, 1 + bit * 2.0**-52), [0, 1, 1]) for bit in (-1, 0, 1)),
        ((4, 0, 0, 0, 0, 1), [0, 1, 0]),
    ],
)
def test_a_firm_parameter_is_no_edge_though_the_hessian_is_singular(hessian, edges):
    """All three went far, and b to its wall. Only b / scale counts, or else b is idle."""
    problem = Options("be").problem(Batch(TIMES), Likelihood())
    stop = climb((0, 0, 0), hessian, Ending.FLAT, x=(3.0, problem.upper[0, 1], 27.0))
    assert verdict("be", stop).edges.tolist() == [edges]


def test_without_failures_it_is_the_scale_that_runs_off_whichever_way_the_climb_went():
    stop = climb((-1e-8, 0), (1e-8, 0, 5), Ending.FLAT)
    assert verdict("weibull", stop).edges.tolist() == [[1, 0]]
    survivors = Batch(TIMES, np.zeros(TIMES.shape, bool))
    assert verdict("weibull", stop, batch=survivors).edges.tolist() == [[0, 1]]
