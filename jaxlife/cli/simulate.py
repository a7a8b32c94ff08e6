"""`jaxlife simulate`."""

import argparse
import shlex
from operator import methodcaller
from typing import Any

from jaxlife._errors import InputError
from jaxlife.api import simulation
from jaxlife.cli import cautions, console, inputs, models
from jaxlife.data.covariates import Covariates
from jaxlife.distributions.catalogue import name_of
from jaxlife.distributions.core.tree import family_of
from jaxlife.distributions.distribution import Distribution
from jaxlife.sampling.censoring import Scheme
from jaxlife.storage.families import parse_call

_SCHEMES = {kind.__name__: kind for kind in Scheme.__subclasses__()}


def run(arguments: argparse.Namespace) -> int:
    table = _table(arguments)

    def family_called(name: str) -> Distribution:
        return models.varying(models.composed(name, arguments), arguments, table)

    dist = models.holding(family_called(arguments.name), arguments.param)
    if missing := [name for name, value in dist.params.items() if value is None]:
        flags = " ".join(f"--param {shlex.quote(name + '=VALUE')}" for name in missing)
        raise InputError(f"{arguments.name} needs a true value for each parameter; add {flags}")
    fitted = family_of(dist) if arguments.family is None else family_called(arguments.family)
    family = models.holding(fitted, arguments.hold)
    schemes = [parse_call(each, _SCHEMES) for each in arguments.censoring or ()]
    names = ("replicates", "seed", "level", "search", "solver", "information")
    options: dict[str, Any] = {name: getattr(arguments, name) for name in names}
    options |= {
        "n": arguments.n if table is None else [table.rows],
        "methods": arguments.method or ["mle"],
    }
    options |= {"intervals": arguments.interval or ["wald"], "resamples": arguments.resamples}
    options["null"] = models.in_every_part(family, models.by_name(arguments.null))
    if arguments.life and table is not None:
        raise InputError("--life needs one distribution, and a formula gives each row its own")
    lives = {f"b{each:g}": methodcaller("ppf", each / 100) for each in arguments.life}
    fits = arguments.replicates * len(options["n"]) * len(options["methods"])
    cautions.require_room_for_fits("--replicates", fits, len(family.params))
    cautions.require_room_for_rows("--n", max(options["n"]))
    with inputs.cluster(arguments.scheduler) as executor:
        study = simulation.simulate(
            dist,
            family=family,
            censoring=schemes or None,
            modes=arguments.modes,
            covariates=table,
            quantities=lives,
            executor=executor,
            checkpoint=arguments.checkpoint,
            **options,
        )
    if arguments.form == "json":
        design = {
            "dist": repr(dist),
            "family": name_of(family),
            "censoring": ", ".join(map(repr, schemes)) or None,
        }
        console.show_json(design | options | {"counts": study.counts, "rows": study.rows})
    else:
        write = {"csv": study.to_csv, "latex": study.to_latex}.get(arguments.form, study.__str__)
        print(write().rstrip("\n"))
    return console.RESULT


def _table(arguments: argparse.Namespace) -> Covariates | None:
    """The units' covariates, which take the place of their number."""
    names = models.covariates(filter(None, [arguments.name, arguments.family]), arguments)
    if not names and arguments.table is None:
        if arguments.n is None:
            raise InputError("--n is required: the sample sizes, such as 50,100")
        return None
    if not names:
        raise InputError("--covariates holds the columns of a formula, so it needs --formula")
    if arguments.table is None or arguments.n is not None:
        raise InputError(
            "with a formula, give --covariates in place of --n: a file with a row for each unit, "
            f"and the columns {', '.join(names)}"
        )
    table, understood = inputs.table(arguments.table, names)
    console.account(arguments.form, understood)
    return table
