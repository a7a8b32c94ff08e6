"""Saved fits. docs/reports.md gives the format, and every version of it must open for ever."""

import dataclasses
import hashlib
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from jaxlife._arrays import Floats
from jaxlife._errors import InputError
from jaxlife._files import FilePath, write_atomically
from jaxlife._version import __version__
from jaxlife.data.columns import COLUMNS, OPTIONAL_COLUMNS
from jaxlife.data.many import Sorted, sorted_by_kind
from jaxlife.data.modes import as_modes
from jaxlife.data.sample import Sample, idle_visits, sample_of
from jaxlife.data.sample_set import SampleSet
from jaxlife.distributions.core.layer import declared
from jaxlife.distributions.core.regression import at_any_row
from jaxlife.distributions.core.tree import slots, walk
from jaxlife.distributions.custom.recorded import ByFormula, may_have_steps
from jaxlife.distributions.distribution import Distribution
from jaxlife.estimation import priors
from jaxlife.estimation.estimates import Cause, Estimates, Status
from jaxlife.estimation.fitted import Fitted, Results, cause_of, sides_of
from jaxlife.estimation.options import Options
from jaxlife.storage import strict_json
from jaxlife.storage.families import CUSTOM, from_layers, require_rebuildable, to_layers
from jaxlife.storage.regressions import restored_column, restored_table, stored_column, stored_table

FORMAT, VERSION = "jaxlife fit", 3
MANY = "jaxlife fits"  # a batch: its first valid fit, and then each one's estimates and sample

_OPTIONS = ("method", "solver", "search", "information", "start")
_SIDES = {"lower": -1, "upper": 1}


def save(fit: Fitted, path: FilePath) -> None:
    _write(_content(fit), path)


def save_many(fits: Results[Any], path: FilePath) -> None:
    every = [Fitted.among(fits, index) for index in range(len(fits.estimates))]
    if not (valid := [fit for fit in every if fit.status != Status.INVALID]):
        raise InputError("every sample is invalid, so there is no fit to save")
    each = [
        {
            "estimates": _described(x),
            "sample": None if x.status == Status.INVALID else _columns(x.sample),
        }
        for x in every
    ]
    # Labels are JSON inside text, so that a word such as NaN stays a word.
    labels = [[name, json.dumps(x.tolist())] for name, x in fits.samples.labels.items()]
    batch = {
        "format": MANY,
        "groups": labels,
        "held": list(fits.samples.held.items()),
        "each": each,
    }
    _write(_content(valid[0]) | batch, path)


def _content(fit: Fitted) -> dict[str, Any]:
    require_rebuildable(fit.family)
    family, options = to_layers(fit.family), fit.options
    recipe = {name: getattr(options, name) for name in _OPTIONS}
    recipe |= {"information": "sandwich"} if options.sandwich else {}
    content = {
        "format": FORMAT,
        "version": VERSION,
        "written_by": f"jaxlife {__version__}",
        "family": family,
        "recipe": recipe | {"prior": _stored_prior(options.prior)},
        "estimates": _described(fit),
        "sample": _columns(fit.sample),
    }
    if any(layer["name"] == CUSTOM for layer in family):
        times = np.quantile(fit.sample.time, np.linspace(0, 1, 5))
        values = fit.estimates.values[0]
        content["custom_check"] = {"time": times, "logpdf": _logpdf(fit.family, values, times)}
    return content


def _write(content: dict[str, Any], path: FilePath) -> None:
    content = strict_json.exact(content)
    content["sha256"] = _checksum(content)
    lines = (f' "{key}": {json.dumps(value, allow_nan=False)}' for key, value in content.items())
    write_atomically(path, ("{\n" + ",\n".join(lines) + "\n}\n").encode())


def load(
    path: FilePath, family: Any = None, prior: Any = None
) -> tuple[Options, Estimates, Sample | SampleSet]:
    content = _verified(path)
    try:
        found = _rebuilt(content, _custom_classes(family), prior)
        return _rebuilt_many(content, found[0]) if content["format"] == MANY else found
    except (KeyError, IndexError, TypeError, AttributeError) as error:
        raise _refusal(path, f"it is damaged, with a missing or unknown entry ({error})") from None
    except ValueError as error:
        raise _refusal(path, str(error)) from None


def _refusal(path: FilePath, cause: str) -> InputError:
    return InputError(f"cannot load {os.fspath(path)!r}: {cause}")


def _checksum(content: dict[str, Any]) -> str:
    """Every number counts as a float, so that a tool that writes 1.0 as 1 does no harm."""
    floats = json.loads(json.dumps(content), parse_int=float)
    text = json.dumps(floats, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()


def _verified(path: FilePath) -> dict[str, Any]:
    try:
        content = json.loads(Path(path).read_bytes())
    except (ValueError, RecursionError) as error:
        raise _refusal(path, f"it is damaged, or is not JSON ({error})") from None
    if not isinstance(content, dict) or content.get("format") not in (FORMAT, MANY):
        raise _refusal(path, "it is not a saved fit; `fit.save` and `--save` write those")
    version = content.get("version")
    if isinstance(version, int) and version > VERSION:
        cause = f"its format version, {version}, is newer than this jaxlife reads ({VERSION})"
        raise _refusal(path, f"{cause}; upgrade jaxlife")
    if content.pop("sha256", None) != _checksum(content):
        raise _refusal(path, "it is damaged or was edited, as its checksum does not match")
    return strict_json.restored(content)


def _rebuilt(
    content: dict[str, Any], given: list[type], prior: Any
) -> tuple[Options, Estimates, Sample]:
    customs = _matched(content["family"], given)
    if content["version"] < 3:
        _spell_out_format_2(content)
        _keep_density_at_steps(content, customs)
    family, saved = from_layers(content["family"], customs), content["recipe"]
    prior = _restored_prior(saved["prior"], prior)
    options = Options.asked(family, **{name: saved[name] for name in _OPTIONS}, prior=prior)
    estimates = _estimates(content["estimates"], list(family.params))
    if customs:
        check = content["custom_check"]
        found = _logpdf(family, estimates.values[0], np.array(check["time"]))
        if not _agree(found, check["logpdf"]):
            names = " or ".join(kind.__name__ for kind in customs.values())
            raise InputError(f"{names} has another density than the family that was saved")
    return options, estimates, _sample(content["sample"])


def _rebuilt_many(
    content: dict[str, Any], options: Options
) -> tuple[Options, Estimates, SampleSet]:
    each, names = content["each"], list(options.model.names)
    estimates = Estimates.invalid(len(each), len(names))
    for index, own in enumerate(each):
        estimates.put(np.array([index]), _estimates(own["estimates"], names))
    samples = {i: _sample(own["sample"]) for i, own in enumerate(each) if own["sample"]}
    errors = {i: note.get("error", "") for i, note in estimates.notes.items() if i not in samples}
    found = Sorted(len(each), sorted_by_kind(samples, options.schema), errors, samples).as_set()
    labels = {str(name): _labels(json.loads(text)) for name, text in content["groups"]}
    held = {place: np.array(values, float) for place, values in content["held"]}
    return options, estimates, dataclasses.replace(found, labels=labels, held=held)


def _labels(values: list[Any]) -> Any:
    return np.array(values, object if isinstance(values[0], str) else None)


def _spell_out_format_2(content: dict[str, Any]) -> None:
    """Then a mixture ignored any modes, and a formula kept the columns that others add up to."""
    composites = [layer for layer in content["family"] if "parts" in layer]
    if composites and composites[0]["name"] == "Mixture":
        composites[0]["ignores_modes"] = bool(content["sample"].get("mode", {}).get("levels"))
    for layer in content["family"]:
        for value in layer["parameters"].values():
            if isinstance(value, dict):
                value["keeps_redundant"] = True


def _keep_density_at_steps(content: dict[str, Any], customs: Mapping[str, Any]) -> None:
    """Nor did a custom family take one side of a step, which matters if a time is at one."""
    if not any(map(may_have_steps, customs.values())):
        return
    layers = content["family"]
    as_saved = [layer | {"takes_no_side": layer["name"] == CUSTOM} for layer in layers]
    old, new = from_layers(as_saved, customs), from_layers(layers, customs)
    values = np.array([content["estimates"]["params"][name] for name in new.params], float)
    times = np.r_[content["custom_check"]["time"], content["sample"]["lower"]]
    if not _agree(_logpdf(old, values, times), _logpdf(new, values, times)):
        content["family"] = as_saved


def _agree(one: Floats, other: Floats) -> bool:
    return np.allclose(one, other, rtol=1e-7, atol=1e-9, equal_nan=True)


def _columns(sample: Sample) -> dict[str, Any]:
    """Inspections that found nothing follow the sample's rows, with a count of 0."""
    visits = idle_visits(sample)
    idle: dict[str, Floats | float] = {"lower": visits[:-1], "upper": visits[1:], "cutoff": np.inf}
    columns: dict[str, Any] = {
        name: np.r_[column, np.broadcast_to(idle.get(name, 0), visits[1:].shape)]
        for name in (*COLUMNS, *OPTIONAL_COLUMNS)
        if (column := getattr(sample, name)) is not None
    }
    if sample.mode is not None:
        columns["mode"] = stored_column(as_modes(sample.mode, len(sample)), len(visits[1:]))
    if sample.covariates is not None:
        columns["covariates"] = stored_table(sample.covariates, len(visits[1:]))
    return columns


def _sample(saved: dict[str, Any]) -> Sample:
    """A later release may add optional columns, without which its fit would be another."""
    if unknown := sorted(set(saved) - {*COLUMNS, *OPTIONAL_COLUMNS, "mode", "covariates"}):
        raise InputError(f"its sample has a column, {unknown[0]!r}, that is new; upgrade jaxlife")
    columns = saved | {name: saved[name] for name in COLUMNS}
    if "mode" in saved:
        columns["mode"] = restored_column(saved["mode"]).decoded()
    if "covariates" in saved:
        columns["covariates"] = restored_table(saved["covariates"])
    return sample_of(**columns)


def _stored_prior(prior: Any) -> Any:
    is_function = not (prior is None or isinstance(prior, priors.GammaPrior))
    return CUSTOM if is_function else priors.to_json(prior)


def _restored_prior(saved: Any, given: Any) -> Any:
    if saved == CUSTOM and given is None:
        raise InputError("it was fitted with your own prior function; pass that again, as prior=")
    if saved != CUSTOM and given is not None:
        raise InputError("the file holds its prior, so leave out prior=")
    return given if saved == CUSTOM else priors.from_json(saved)


def _custom_classes(family: Any) -> list[type]:
    """The user's classes, from one, a list of them, or a composition that is built on them."""
    kinds = list(family) if isinstance(family, list | tuple) else [family] * (family is not None)
    if isinstance(family, Distribution):
        kinds = [type(layer) for _, layer in walk(family) if isinstance(layer, ByFormula)] or kinds
    if not all(isinstance(kind, type) and issubclass(kind, ByFormula) for kind in kinds):
        raise InputError(
            f"family= takes only a class made by jl.custom or jl.generator, not {family!r}"
        )
    return list(dict.fromkeys(kinds))


def _matched(layers: list[dict[str, Any]], given: list[type]) -> dict[str, type]:
    """The class for each saved name. One alone may have been renamed."""
    saved = {layer["class"]: layer["domains"] for layer in layers if layer["name"] == CUSTOM}
    if given and not saved:
        raise InputError("its family is not a custom one, so leave out family=")
    named = {kind.__name__: kind for kind in given}
    if len(saved) == len(given) == 1:
        named = dict.fromkeys(saved, given[0])
    for name, domains in saved.items():
        if name not in named:
            raise InputError(
                f"its family uses the jl.custom class {name!r}, whose code is not in the file; "
                "pass that class, as in jl.load(path, family=TheClass), or a list of several"
            )
        if list(domains.items()) != [(n, list(x.domain)) for n, x in declared(named[name]).items()]:
            raise InputError(
                f"{named[name].__name__} does not have the saved parameters and domains, {domains}"
            )
    return {name: named[name] for name in saved}


def _logpdf(family: Distribution, values: Floats, times: Floats) -> Floats:
    """Tells users' formulas apart, at the estimates or else inside each parameter's range."""
    usable = {
        name: value if slot.spec.contains(value) else slot.spec.domain.value(0.0)
        for (name, slot), value in zip(slots(family).items(), values, strict=True)
    }
    return at_any_row(family.replace(**usable)).logpdf(times)


def _described(fit: Fitted) -> dict[str, Any]:
    sides = {side: word for word, side in _SIDES.items()}
    return {
        "status": fit.status.value,
        "cause": cause_of(fit).name.lower(),
        "params": fit.params,
        "cov": fit.cov,
        "loglik": fit.loglik,
        "n": fit.n,
        "edges": {name: sides[side] for name, side in sides_of(fit).items() if side},
        "beside_spike": fit.estimates.beside_spike[0],
        "notes": fit.estimates.notes.get(0, {}),
    }


def _estimates(saved: dict[str, Any], names: list[str]) -> Estimates:
    estimates = Estimates.invalid(1, len(names))
    estimates.status[0] = Status(saved["status"]).code
    estimates.cause[0] = Cause[saved["cause"].upper()]
    estimates.values[0] = [saved["params"][name] for name in names]
    estimates.cov[0] = np.reshape(saved["cov"], (len(names), len(names)))
    estimates.loglik[0], estimates.units[0] = saved["loglik"], saved["n"]
    estimates.edges[0] = [_SIDES[saved["edges"][n]] if n in saved["edges"] else 0 for n in names]
    estimates.beside_spike[0] = saved["beside_spike"]
    if saved["notes"]:
        estimates.notes[0] = dict(saved["notes"])
    return estimates
