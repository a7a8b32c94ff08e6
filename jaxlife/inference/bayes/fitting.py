"""The posterior distribution of a family's parameters, as weighted draws."""

import numpy as np

from jaxlife._arrays import Floats
from jaxlife._errors import InputError
from jaxlife.data.sample import Sample
from jaxlife.engine.minimise import Minima
from jaxlife.estimation.likelihood import Likelihood
from jaxlife.estimation.options import Options
from jaxlife.estimation.priors import DEFAULT_SPREAD, LogPrior, check_prior, is_proper
from jaxlife.estimation.problem import Problem
from jaxlife.estimation.search import starts
from jaxlife.estimation.search.stages import search
from jaxlife.estimation.time_zero import check_time_zero
from jaxlife.inference.applicability import require_simple_random
from jaxlife.inference.bayes.importance import Proposal, importance_sample
from jaxlife.inference.bayes.posterior import Posterior
from jaxlife.numerics.seeds import Seed, key_words

_LEAST_DRAWS, _LEAST_SHARE = 400, 0.05  # effective, for intervals worth quoting
_NOISY_MEAN = 0.05  # a Monte Carlo error, relative to the mean
_PROBES = np.array([10.0, 20.0])  # distances from the data-driven start, in a log or logit
_IRRELEVANT = 200.0  # a fall in log density beyond which a plateau cannot be told from noise


def draw_posterior(
    options: Options, sample: Sample, size: int, seed: Seed
) -> tuple[Posterior, list[str]]:
    """The posterior, and any reasons to doubt it."""
    check_prior(options.prior, options.family)
    if not options.model.free.any():
        raise InputError(f"every parameter of {options.family!r} is held, so there is no posterior")
    random = np.random.default_rng(key_words(seed))
    require_simple_random(sample, "a posterior", "use jl.fit, whose errors allow for them")
    check_time_zero(options, sample)
    target = _Target(options.problem(options.batch([sample]), Likelihood()), options.prior)
    x, weights = importance_sample(target, *target.proposals(), size, random)
    counted = weights > 0
    found = options.family, target.values(target.filled(x[counted])), weights[counted]
    doubts = [] if is_proper(options.prior) else target.tail_doubts()
    doubts += _sampling_doubts(Posterior(*found, ()), size)
    return Posterior(*found, doubts), doubts


class _Target:
    """The log posterior density of one sample's free coordinates, up to a constant."""

    def __init__(self, problem: Problem, prior: object) -> None:
        self.problem, self._free = problem, np.flatnonzero(problem.model.free)
        self._prior, self._origin = LogPrior(prior, problem), starts.from_data(problem)[0, 0]
        self._best = search(problem, "global").best

    def filled(self, x: Floats) -> Floats:
        """With the held coordinates as well."""
        whole = np.tile(self._origin, (len(x), 1))
        whole[:, self._free] = x
        return whole

    def values(self, whole: Floats) -> Floats:
        return self.problem.model.values(whole)

    def __call__(self, x: Floats) -> Floats:
        whole = self.filled(x)
        points = self.problem.evaluate(np.zeros(len(x), np.intp), whole)
        inside = ((self.problem.lower <= whole) & (whole <= self.problem.upper)).all(1)
        return np.where(inside, self._log_density(points), -np.inf)

    def _log_density(self, points: Minima) -> Floats:
        with np.errstate(invalid="ignore"):
            log_density = self._prior(points.sample, points.x) - points.value
        return np.where(np.isfinite(log_density), log_density, -np.inf)

    def proposals(self) -> tuple[Proposal, Proposal]:
        """Normal approximations at the likelihood's peak and on the way to it; and a wide one.

        The peak may lie on an edge or a spike, far from where the posterior has its mass.
        """
        problem, free, first = self.problem, self._free, np.zeros(1, np.intp)
        on_the_way = (problem.climb(first, self._origin[None], steps=n) for n in (4, 10))
        points = Minima.join(self._best, *on_the_way)
        hessian = np.zeros((len(points.x), *2 * (len(self._origin),)))
        hessian[:, *np.tril_indices(len(self._origin))] = points.hessian
        hessian = np.nan_to_num(hessian[:, free[:, None], free], posinf=0.0, neginf=0.0)
        curvature, axes = np.linalg.eigh(hessian)
        variance = 1 / (np.clip(curvature, 0, 1e13) + DEFAULT_SPREAD**-2)
        log_mass = np.maximum(self._log_density(points), -1e300) + np.log(variance).sum(1) / 2
        share = np.exp(log_mass - log_mass.max()) + 1e-3
        near = Proposal.of(share, points.x[:, free], axes * variance[:, None] @ axes.mT)
        # The wide one covers the default prior, and several times the first guess's own width.
        roots = np.array([DEFAULT_SPREAD * np.eye(len(free)), 3 * near.root[share.argmax()]])
        centres = np.array([self._prior.centre[0, free], near.centre[share.argmax()]])
        return near, Proposal(np.full(2, 0.5), centres, roots)

    def tail_doubts(self) -> list[str]:
        """Follow the likelihood's ridge far along each coordinate, to see the density die away."""
        problem, origin, doubts = self.problem, self._origin, []
        floor = self._log_density(self._best)[0] - _IRRELEVANT
        for index in self._free:
            name, spec = problem.model.names[index], problem.model.structure.specs[index]
            hold, x = np.arange(len(origin)) == index, np.tile(origin, (2, 1))
            along, logs = origin[index] + np.outer(_PROBES, [-1, 1]), []
            for far in np.clip(along, *spec.walls):
                x[:, index] = far
                points = problem.climb(np.zeros(2, np.intp), x, hold=hold)
                x = points.x.copy()
                logs.append((self._log_density(points), np.log(np.abs(self.values(x)[:, index]))))
            (near, near_size), (far, far_size) = logs
            for side in np.flatnonzero(far > floor):
                where = f"as {problem.model.describe_edge(name, 1 if side else -1)}"
                if far[side] > near[side] - 1:
                    doubts.append(
                        f"The posterior may be improper: its density does not die away {where}. "
                        "Use a proper prior."
                    )
                elif far[side] + far_size[side] > near[side] + near_size[side] - 1:
                    doubts.append(f"The posterior mean may be infinite: the tail is heavy {where}.")
        return doubts


def _sampling_doubts(posterior: Posterior, size: int) -> list[str]:
    if (effective := posterior.ess) < max(_LEAST_DRAWS, _LEAST_SHARE * size):
        return [
            f"The effective sample size is only {effective:,.0f} of {size:,} draws, so the results "
            "are unreliable. Ask for more draws, tighten the prior, or hold a parameter."
        ]
    return [
        f"The mean of {name} rests on a few far draws; prefer its median and interval."
        for name, draws in posterior.draws.items()
        if posterior.mc_error[name] > _NOISY_MEAN * (posterior.weights @ np.abs(draws))
    ]
