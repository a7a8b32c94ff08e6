"""The public names and the command line, described from the outside."""

import contextlib
import inspect
import io
import json
import re
import runpy
import sys
from unittest import mock

import jaxlife as jl
from tests.release import saved

BEARINGS = jl.datasets.load("ball_bearings")
# Users are handed these, and never build them.
NOT_CONSTRUCTED = {
    *("Bootstrap", "Comparison", "Derived", "Discrimination", "Distribution", "Fit", "Fits"),
    *("FitWarning", "GoodnessOfFit", "HazardShape", "LikelihoodRatioTest", "Posterior"),
    *("Status", "Study", "SurvivalCurve", "TTT"),
}
PROTOCOLS = ("__getitem__", "__iter__", "__len__", "_repr_html_")
REQUIRED, OPTIONAL = "required", "optional"
COMMANDS = ("fit", "compare", "simulate", "families")
JSON_COMMANDS = (
    "fit ball_bearings",
    "fit ball_bearings --lives --bootstrap 20 --gof 20",
    "fit plants.csv --by plant",
    "compare ball_bearings --family weibull --family exponential",
    "simulate weibull --param shape=2 --param scale=1 --n 23",
    "families",
)
PLANTS = "plant,time\n" + "".join(f"{'AB'[i % 2]},{x}\n" for i, x in enumerate(BEARINGS.time))


def arguments(function):
    """Each argument's name, kind and default."""
    parameters = inspect.signature(function).parameters.values()
    return [[each.name, each.kind.name, _default(each)] for each in parameters]


def _default(parameter):
    if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
        return OPTIONAL
    if parameter.default is parameter.empty:
        return REQUIRED
    # A later release may search more widely by default.
    return OPTIONAL if parameter.name == "search" else repr(parameter.default)


def public_names():
    """Every name by its path from `jl`, with its arguments if users call it."""
    found = {}
    for prefix, module in {"": jl, "plots.": jl.plots, "datasets.": jl.datasets}.items():
        for name in module.__all__:
            item = getattr(module, name)
            called = callable(item) and name not in NOT_CONSTRUCTED
            found[prefix + name] = arguments(item) if called else None
    return found


def members(instance):
    """Methods with their arguments, attributes with None, and protocols with True."""
    builtin = next(kind for kind in type(instance).__mro__ if kind.__module__ == "builtins")
    names = [name for name in dir(instance) if name[0] != "_" and not hasattr(builtin, name)]
    found = {name: member(instance, name) for name in names + ["__call__"] * callable(instance)}
    return found | {name: True for name in PROTOCOLS if name in dir(instance)}


def member(instance, name):
    value = getattr(instance, name)
    return arguments(value) if inspect.isroutine(value) else None


def distributions():
    base = jl.Weibull(shape=2.0, scale=1.0)
    found = {"custom": jl.custom(cumulative_hazard=lambda x, rate: rate * x)(rate=1.0)}
    for name in jl.__all__:
        kind = getattr(jl, name)
        if isinstance(kind, type) and issubclass(kind, jl.Distribution) and name != "Distribution":
            needed = [each for each, _, default in arguments(kind) if default == REQUIRED]
            known = {"base": base, "trials": 3}
            if set(needed) <= set(known):
                found[name] = kind(**{each: known[each] for each in needed})
    return found


def instances():
    """One of everything else that a user can hold, by its public name if it has one."""
    fit, smaller = jl.fit("weibull", BEARINGS), jl.fit("exponential", BEARINGS)
    gof, life = fit.gof(20), jl.Weibull(shape=2.0, scale=1.0)
    return {
        "Bootstrap": fit.bootstrap(20),
        "Comparison": jl.compare(BEARINGS, ["weibull", "exponential"]),
        "DataError": jl.DataError("a cause", 3),
        "Derived": fit.band("sf", [50.0]),
        "Discrimination": jl.discriminate(BEARINGS, "exponential", jl.Weibull(shape=2.0), 20),
        "Distribution": life,
        "Fit": fit,
        "Fit.local_maxima[0]": saved.load("two_peaks").local_maxima[0],
        "Fit.profile()": fit.profile("shape", [2.0]),
        "Fits": jl.fit_many("weibull", [BEARINGS, BEARINGS]),
        "GammaPrior": jl.GammaPrior(shape=(2, 1)),
        "GoodnessOfFit": gof,
        "GoodnessOfFit.ks": gof.ks,
        "HazardShape": life.hazard_shape(),
        "LeftCensoring": jl.LeftCensoring(1.0),
        "LikelihoodRatioTest": jl.lr_test(smaller, fit),
        "Posterior": jl.posterior("exponential", BEARINGS, draws=2000),
        "ProgressiveTypeII": jl.ProgressiveTypeII([0, 2]),
        "RandomCensoring": jl.RandomCensoring(share=0.2),
        "Sample": BEARINGS,
        "Study": jl.simulate(life, 23, 20),
        "SurvivalCurve": jl.kaplan_meier(BEARINGS),
        "TTT": jl.ttt(BEARINGS),
        "TypeI": jl.TypeI(1.0),
        "TypeII": jl.TypeII(3),
    }


def layout(instance):
    """The order in which a tuple unpacks, and the columns of a result's tables."""
    found = {}
    if isinstance(instance, tuple):
        found["unpacks"] = list(instance._fields)
    if hasattr(instance, "to_frame"):
        found["columns"] = list(instance.to_frame().columns)
    if hasattr(instance, "rows"):
        found["rows"] = list(instance.rows[0])
    return found


def catalogue():
    """Each short and long name, with its composition and its parameters in order."""
    listed = command_json("families")
    names = [*jl.families(), *(entry["long_name"] for entry in listed)]
    return {name: [repr(jl.family(name)), *jl.family(name).params] for name in names}


def command(*words):
    """The exit status and the output of `python -m jaxlife`, without a new interpreter."""
    out, err, status = io.StringIO(), io.StringIO(), 0
    with (
        mock.patch.object(sys, "argv", ["jaxlife", *words]),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
    ):
        try:
            runpy.run_module("jaxlife", run_name="__main__")
        except SystemExit as stop:
            status = stop.code or 0
    return status, out.getvalue(), err.getvalue()


def command_json(line, *more):
    no_cache = [] if line == "families" else ["--no-cache"]
    status, out, err = command(*line.split(), *more, "--json", *no_cache)
    assert status == 0, err
    return json.loads(out)


def flags(name):
    """The flags that a command's help lists."""
    return re.findall(r"^  (?:-\w, )?(--[a-z-]+)", command(name, "--help")[1], re.MULTILINE)


def accepts(name, *words):
    """Words are checked in order, so only those that parse reach the request for help."""
    return command(name, *words, "--help")[0] == 0


def key_paths(value, prefix=""):
    """The path to every key in a JSON value."""
    if isinstance(value, list):
        return {path for item in value for path in key_paths(item, f"{prefix}[]")}
    if isinstance(value, dict):
        inner = (key_paths(item, f"{prefix}.{key}") for key, item in value.items())
        return {f"{prefix}.{key}" for key in value}.union(*inner)
    return set()
