"""`jaxlife simulate`."""

import argparse
from typing import Any

from jaxlife.api import simulation
from jaxlife.cli import console, inputs, models, prudence
from jaxlife.distributions.catalogue import name_of
from jaxlife.distributions.composition import family_of
from jaxlife.simulation.censoring import Scheme
from jaxlife.storage.families import parse_call

_SCHEMES = {kind.__name__: kind for kind in Scheme.__subclasses__()}


def run(arguments: argparse.Namespace) -> int:
    dist = models.holding(models.built(arguments.name, arguments), arguments.param)
    if missing := [name for name, value in dist.params.items() if value is None]:
        flags = " ".join(f"--param {name}=VALUE" for name in missing)
        raise ValueError(f"{arguments.name} needs a true value for each parameter; add {flags}")
    fitted = (
        family_of(dist) if arguments.family is None else models.built(arguments.family, arguments)
    )
    family = models.holding(fitted, arguments.hold)
    scheme = None if arguments.censoring is None else parse_call(arguments.censoring, _SCHEMES)
    names = ("replicates", "seed", "level", "solver", "information")
    options: dict[str, Any] = {name: getattr(arguments, name) for name in names}
    options |= {"n": arguments.n, "methods": arguments.method or ["mle"]}
    options |= {} if arguments.search is None else {"search": arguments.search}
    fits = arguments.replicates * len(options["n"]) * len(options["methods"])
    prudence.require_room_for_fits("--replicates", fits, len(family.params))
    prudence.require_room_for_rows("--n", max(arguments.n))
    with inputs.cluster(arguments.scheduler) as executor:
        study = simulation.simulate(
            dist,
            family=family,
            censoring=scheme,
            executor=executor,
            checkpoint=arguments.checkpoint,
            **options,
        )
    if arguments.form == "json":
        design = {
            "dist": repr(dist),
            "family": name_of(family),
            "censoring": scheme and repr(scheme),
        }
        options["search"] = study.fits(options["n"][0], options["methods"][0]).options.search
        console.show_json(design | options | {"counts": study.counts, "rows": study.rows})
    else:
        write = {"csv": study.to_csv, "latex": study.to_latex}.get(arguments.form, study.__str__)
        print(write().rstrip("\n"))
    return console.RESULT
