"""What each kind of bootstrap draws its resamples from."""

import numpy as np

from jaxlife._errors import InputError
from jaxlife.data.sample import Sample
from jaxlife.estimation.fitted import Fitted
from jaxlife.estimation.methods.table import estimate_block
from jaxlife.estimation.options import Options
from jaxlife.inference import applicability
from jaxlife.numerics.seeds import Seed
from jaxlife.sampling import reweighting
from jaxlife.sampling.parametric import parametric
from jaxlife.sampling.sampler import Sampler


def sampler_for(fit: Fitted, kind: str, seed: Seed) -> Sampler:
    sample, what = fit.sample, f"the {kind} bootstrap"
    applicability.require_failures(fit, "the bootstrap")
    if kind == "parametric":
        applicability.require_simple_random(sample, what, "use kind='nonparametric'")
    if sample.cluster is not None and not sample.cluster.any():
        raise InputError("the bootstrap draws whole clusters, but there is only one")
    if kind != "fractional" and sample.cluster is None:
        applicability.require_whole_units(sample, what, "use kind='fractional'")
    if kind == "parametric":
        return parametric(fit.dist, sample, seed)
    return _reweighted(fit.options, sample, kind, seed)


def rehearse(options: Options, sample: Sample, kind: str) -> None:
    """Compile what a bootstrap will run. Only a parametric one must wait for the fit."""
    if kind != "parametric" and sample.event.any() and not (sample.count % 1).any():
        refits = options.replace(search="broad", information="observed", sandwich=False)
        estimate_block(
            refits,
            _reweighted(options, sample, kind, 0).samples(np.arange(1), options.model.structure),
        )


def _reweighted(options: Options, sample: Sample, kind: str, seed: Seed) -> Sampler:
    draw = reweighting.fractional if kind == "fractional" else reweighting.with_replacement
    sampler = draw(sample, options.schema, seed)
    has_spike = options.method == "spacings" and options.model.free_locations.any()
    return reweighting.with_first_failure_untied(sampler) if has_spike else sampler
