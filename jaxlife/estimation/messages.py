"""A verdict in words."""

from collections.abc import Callable

import numpy as np

from jaxlife.data.sample import Sample
from jaxlife.distributions.relations.limits import describe_limit, describe_needless
from jaxlife.estimation.estimates import STATUSES, Cause, Estimates, Status
from jaxlife.estimation.methods.table import METHODS
from jaxlife.estimation.options import Options
from jaxlife.model.parts import composites

_NO_ERRORS = "Standard errors are NaN, because they exist only at a regular optimum."
_SOME_ERRORS = (
    "The modes separate the likelihood, so the parameters with standard errors have a regular "
    "maximum of their own; the others' errors are NaN."
)
_FEW_DIGITS = " A custom formula may also have run out of digits on its way to a limit."
_NOT_POSTERIOR_MEANS = (
    "Lindley's approximation does not hold here, so these are maximum-likelihood values, not "
    "posterior means; use jl.posterior."
)
_NO_NEGATIVE = " A location stops at 0 only because jaxlife does: a negative one may fit better."
_UNCENTRED = " The base is the law where a ratio's covariates are 0; centre any that lie far off."
_CAUSES = {
    Cause.NO_FAILURES: "There are no failures, so the data say only that lives are long: the "
    "likelihood keeps rising as they grow, and no parameter can be estimated.",
    Cause.ONE_INSTANT: "The likelihood grows without limit as the distribution narrows onto one "
    "time: all failure times are equal (or there is only one), and no unit is known to have "
    "outlasted them. Hold the shape, or fit the exponential family.",
    Cause.UNDEFINED: "The criterion is not finite at any starting point. Check that the family, "
    "with its held parameters and limits, allows every observation, or pass start=.",
    Cause.BAD_EXPANSION: "The correction to the maximum-likelihood estimate is too large to trust: "
    "the failures are too few, the prior is too strong, or the likelihood has a second peak.",
    Cause.NO_SOLUTION: "The estimating equations have no solution in this family; the result is "
    "the nearest miss. Try method='mle' or another family.",
}


def explain(options: Options, estimates: Estimates, sample: Callable[[], Sample]) -> str:
    """What the status means for one fit, and what to do about it."""
    note, method = estimates.notes.get(0, {}), METHODS[options.method]
    status, cause = STATUSES[estimates.status[0]], Cause(estimates.cause[0])
    if status == Status.INVALID:
        return f"The sample is bad data: {note.get('error', 'it could not be fitted')}."
    sentences = [_CAUSES.get(cause) or _verdict(options, estimates, sample)]
    if status != Status.CONVERGED:
        errors = _SOME_ERRORS if (estimates.stderr[0] > 0).any() else _NO_ERRORS
        sentences += [_NOT_POSTERIOR_MEANS] * method.takes_prior + [errors]
    elif options.model.free_names and not method.has_errors:
        remedy = "jl.posterior gives intervals" if method.takes_prior else "bootstrap() gives them"
        sentences.append(
            f"This method has no formula for standard errors, so they are NaN; {remedy}."
        )
    elif np.isnan(estimates.stderr).any() and "remarks" not in note:
        sentences.append("Standard errors are NaN: their squares do not fit in a float. Rescale.")
    if estimates.beside_spike[0]:
        sentences.append(
            "The likelihood also has a spike where a part narrows onto a few close times, which is "
            "no estimate."
            if composites(options.model.structure)
            else "The likelihood also has an infinite spike on one observation, which is no "
            "estimate."
        )
    if others := len(note.get("others", [])):
        sentences.append(
            f"See local_maxima for {others} lower local maxim{'a' if others > 1 else 'um'}."
        )
    return " ".join([*sentences, *note.get("remarks", [])])


def _verdict(options: Options, estimates: Estimates, sample: Callable[[], Sample]) -> str:
    method = METHODS[options.method]
    by_likelihood = method.is_mle or method.takes_prior
    subject = "The likelihood rises" if by_likelihood else "The criterion improves"
    model = options.model
    sides = dict(zip(model.names, estimates.edges[0].tolist(), strict=True))
    running = ", ".join(model.describe_edge(name, side) for name, side in sides.items() if side)
    needless = estimates.notes.get(0, {}).get("needless")
    simpler = needless and describe_needless(options.family, needless)
    match STATUSES[estimates.status[0]]:
        case Status.CONVERGED if not options.model.free_names:
            return "Every parameter is held, so nothing was estimated."
        case Status.CONVERGED if method.takes_prior:
            return "Posterior means by Lindley's approximation about the maximum of the likelihood."
        case Status.CONVERGED if options.method == "rank_regression":
            return "The least-squares line of log time on median rank."
        case Status.CONVERGED if method.solves_equations:
            return "The estimating equations are solved."
        case Status.CONVERGED:
            found = "A regular maximum of the likelihood" if by_likelihood else "A regular optimum"
            local = options.search == "local"
            return (
                f"{found}, from a local search." if local else f"{found}, and the best one found."
            )
        case Status.BOUNDARY if estimates.cause[0] == Cause.STILL_RISING:
            return (
                f"{subject} as {running}, and still does where floating point runs out, so any "
                "optimum lies beyond that. The result is the best point reached."
                + _UNCENTRED
                * any(not x.regressors.has_intercept for x in model.structure.formulas)
            )
        case Status.BOUNDARY:
            limit = simpler or describe_limit(options.family, sides)
            reached = "the result is the best point reached"
            at_zero = any(
                side < 0
                for name, side in sides.items()
                if model.structure.slots[name].field == "loc"
            )
            return (
                f"{subject} toward a limit as {running}; {reached}. {limit}{_NO_NEGATIVE * at_zero}"
            )
        case Status.UNBOUNDED:
            can_space = options.method != "spacings" and options.batch([sample()]).has_only_times
            other = ", or use method='spacings'" * can_space
            return (
                f"The likelihood grows without limit as {running}: the density piles up on one "
                f"observation, and no other optimum was found. Hold a parameter{other}."
            )
        case Status.NOT_IDENTIFIED:
            return (
                "The optimum is a flat ridge: different parameter values fit equally well, and the "
                f"result is one of them. {simpler or 'Hold a parameter, or fit a smaller family.'}"
            )
    gave_up = "The solver gave up before reaching an optimum. Pass start=, or fit a smaller family."
    return gave_up + _FEW_DIGITS * model.structure.traits.users_formula
