"""The commands and their options. Nothing here imports JAX or NumPy."""

import argparse
import math
from contextlib import suppress
from typing import Any

from jaxlife._version import __version__
from jaxlife.cli import data_options, parsing

METHODS = (
    *("mle", "em", "moments", "lmoments", "pwm", "percentile", "least_squares"),
    *("weighted_least_squares", "spacings", "cramer_von_mises", "anderson_darling", "lindley"),
    "rank_regression",
)
_INTERVALS = ("wald", "wald_linear", "profile", "adjusted", "wider")
_RESAMPLED = ("percentile", "bca", "basic", "studentized", "widened")
_FAMILY = (
    "a name from `jaxlife families`, a composition such as 'PoissonMax(Gamma())', or your own "
    "module.py:Name"
)
_ASSIGNMENT: dict[str, Any] = {
    "metavar": "NAME=VALUE",
    "type": parsing.assignment,
    "action": "append",
    "default": [],
}
_EXAMPLES = {
    "fit": [
        "fit returns.xlsx --report returns.html",
        "fit glass_fibres --family ewp --bootstrap 10000",
        "fit returns.csv --lives --side lower --forecast 1000",
        "fit returns.csv --time hours --event failed --hold shape=2 --by plant --csv",
        "fit motorettes --family lognormal --formula 'arrhenius(celsius)' --given celsius=130",
        "fit returns.csv --mode cause --cure",
    ],
    "compare": [
        "compare glass_fibres",
        "compare returns.csv --family weibull --family lognormal --report comparison.html",
    ],
    "simulate": [
        "simulate weibull --param shape=2 --param scale=1 --n 200 --replicates 5000",
        "simulate ge --param power=2 --param scale=1 --n 20,50 --method mle --method spacings",
        "simulate exponential --param scale=1 --n 50 --censoring 'TypeII(failures=40)' --latex",
    ],
    "families": ["families"],
}


def parser() -> argparse.ArgumentParser:
    main = parsing.Parser(
        prog="jaxlife",
        description="Fit lifetime distributions: the true maximum, or an honest verdict.",
        epilog=_examples([lines[0] for lines in _EXAMPLES.values()])
        + "\n\nExit status: 0 for a result, 1 for a failed fit, 2 for bad input and 70 for a bug.",
    )
    main.add_argument("--version", action="version", version=f"jaxlife {__version__}")
    commands = main.add_subparsers(dest="command", metavar="COMMAND", required=True)

    def command(name: str, purpose: str) -> argparse.ArgumentParser:
        usage = {"simulate": "NAME --param NAME=VALUE ... --n N", "families": ""}.get(name, "DATA")
        return commands.add_parser(
            name,
            help=purpose,
            description=f"{purpose[0].upper()}{purpose[1:]}.",
            usage=f"jaxlife {name} {usage}".rstrip() + " [options]",
            epilog=_examples(_EXAMPLES[name]),
        )

    _fit(command("fit", "fit one family to lifetimes"))
    _compare(command("compare", "fit many families, and rank them"))
    _simulate(command("simulate", "measure the bias, RMSE and coverage of estimators"))
    _output(command("families", "list the named families"), computes=False)
    return main


def _examples(lines: list[str]) -> str:
    return "examples:\n" + "\n".join(f"  jaxlife {line}" for line in lines)


def _fit(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("model").add_argument
    add(
        "--family",
        default="weibull",
        action=parsing.Last,
        metavar="NAME",
        help=f"{_FAMILY} (default: weibull)",
    )
    add("--hold", **_ASSIGNMENT, help="hold a parameter at a value; repeatable")
    add("--location", action="store_true", help="add loc, a time before which no unit fails")
    _structure(add)
    meaning = "fit each group of rows, all in one batch; repeatable"
    add("--by", metavar="COLUMN", action="append", help=meaning)
    add("--method", choices=METHODS, metavar="NAME", default="mle", help=_one_of(METHODS))
    add("--guess", **_ASSIGNMENT, help="a starting value, though none is needed; repeatable")
    _solving(add, "global", "sandwich")

    add = command.add_argument_group("uncertainty").add_argument
    _level(add)
    _side(add)
    add(
        "--interval",
        choices=_INTERVALS,
        metavar="NAME",
        help=f"{', '.join(_INTERVALS)} (default: the cheapest that covers for this fit)",
    )
    add("--lives", action="store_true", help="also give the B10, median and mean life")
    _given(add)
    several: dict[str, Any] = {"action": "append", "default": []}
    add(
        "--life",
        metavar="P",
        type=parsing.percentage,
        **several,
        help="also the life by which P percent fail; repeatable",
    )
    add(
        "--at",
        metavar="TIME",
        type=_horizon,
        **several,
        help="the reliability at this time; repeatable",
    )
    add(
        "--forecast",
        metavar="TIME",
        type=_horizon,
        **several,
        help="the failures to expect among the survivors in this much more time; repeatable",
    )
    add("--bootstrap", metavar="N", type=parsing.count, help="intervals from N resamples")
    _choice(add, "--bootstrap-kind", "nonparametric", "parametric", "fractional")
    meaning = f"{', '.join(_RESAMPLED)} (default: widened, or percentile in a large sample)"
    add("--bootstrap-interval", choices=_RESAMPLED, metavar="NAME", help=meaning)
    add("--gof", metavar="N", type=parsing.count, help="test the fit, with N resamples")
    _repeating(add)

    add = _output(command)
    _report(add)
    add("--save", metavar="FILE.json", help="save the fit, for jl.load")
    add("--parquet", metavar="FILE.parquet", help="also write the table of --csv as Parquet")
    data_options.add_to(command)


def _compare(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("models").add_argument
    add("--family", action="append", metavar="NAME", help=f"{_FAMILY}; repeatable (default: all)")
    add("--location", action="store_true", help="add loc to every family")
    _structure(add)
    distances = ("ks", "cramer_von_mises", "anderson_darling")
    add("--by", metavar="COLUMN", action="append", help="rank within each group; repeatable")
    _choice(add, "--rank-by", "aic", "aicc", "bic", "loglik", *distances)
    add = _output(command)
    _report(add)
    _given(add)
    _level(add)
    _side(add)
    data_options.add_to(command)


def _simulate(command: argparse.ArgumentParser) -> None:
    command.add_argument("name", metavar="NAME", help=f"the true family: {_FAMILY}")
    add = command.add_argument_group("design").add_argument
    add("--param", **_ASSIGNMENT, help="a true value; give one for each parameter")
    _structure(add)
    add("--n", type=parsing.counts, action="extend", help="sizes, such as 50,100")
    add(
        "--covariates",
        dest="table",
        metavar="DATA",
        help="with --formula, in place of --n: a file or data set with a row for each unit",
    )
    add("--replicates", metavar="N", type=parsing.count, default=1000, help="(default: 1000)")
    add(
        "--censoring",
        metavar="SCHEME",
        action="append",
        help="as in Python: 'TypeI(time=5)', 'TypeII(failures=30)', 'LeftCensoring(share=0.1)', "
        "'Hybrid(failures=30, time=5)', 'RandomCensoring(share=0.3)' or "
        "'ProgressiveTypeII([0, 0, 7])'; repeatable",
    )
    add("--modes", action="store_true", help="record which part caused each failure")
    add = command.add_argument_group("fitting").add_argument
    methods = f"{_one_of(METHODS)}; repeatable"
    add("--method", choices=METHODS, metavar="NAME", action="append", help=methods)
    add("--family", metavar="NAME", help="fit this family rather than the true one")
    add("--hold", **_ASSIGNMENT, help="hold a parameter in the fits; repeatable")
    _solving(add, "broad")
    add = command.add_argument_group("intervals").add_argument
    _level(add)
    kinds = (*_INTERVALS, *_RESAMPLED, "default", "bootstrap")
    meaning = f"{_one_of(kinds)}, of which the last two are what fit would give; repeatable"
    add("--interval", choices=kinds, metavar="NAME", action="append", help=meaning)
    add("--resamples", metavar="N", type=parsing.count, default=999, help="(default: 999)")
    meaning = "also study the life by which P percent fail, named as in b10; repeatable"
    add("--life", metavar="P", type=parsing.percentage, action="append", default=[], help=meaning)
    add("--null", **_ASSIGNMENT, help="give the power to exclude this value; repeatable")
    add = command.add_argument_group("running").add_argument
    _repeating(add)
    add("--checkpoint", metavar="FOLDER", help="keep finished work here, and resume from it")
    _output(command)


def _structure(add: Any) -> None:
    add("--cure", action="store_true", help="add a share of units that never fails")
    add("--mixture", metavar="N", type=parsing.copies, help="mix N copies of the family")
    add(
        "--formula",
        metavar="FORMULA",
        type=parsing.formula,
        action="append",
        default=[],
        help="let a parameter vary with columns, as in 'scale ~ arrhenius(celsius) + supplier'; "
        "without NAME ~ it is the scale; repeatable",
    )


def _given(add: Any) -> None:
    add(
        "--given",
        **_ASSIGNMENT | {"type": parsing.condition},
        help="with --formula, a covariate's value for the lives and plots; repeatable",
    )


def _horizon(text: str) -> float:
    with suppress(ValueError):
        if 0 < float(text) < math.inf:
            return float(text)
    raise argparse.ArgumentTypeError(f"must be a positive time, such as 1000, not {text!r}")


def _one_of(choices: tuple[str, ...]) -> str:
    return f"{choices[0]} (the default), {', '.join(choices[1:])}"


def _choice(add: Any, flag: str, *choices: str) -> None:
    add(flag, choices=choices, default=choices[0], metavar="NAME", help=_one_of(choices))


def _solving(add: Any, search: str, *information: str) -> None:
    _choice(add, "--search", search, *(x for x in ("global", "broad", "local") if x != search))
    _choice(add, "--solver", "newton", "bfgs", "lbfgs")
    _choice(add, "--information", "observed", "expected", *information)


def _level(add: Any) -> None:
    add("--level", type=parsing.level, default=0.95, help="of every interval (default: 0.95)")


def _side(add: Any) -> None:
    _choice(add, "--side", "both", "lower", "upper")


def _repeating(add: Any) -> None:
    add("--seed", type=parsing.seed, default=0, help="for the random draws (default: 0)")
    add("--scheduler", metavar="ADDRESS", help="run the repeated fits on this Dask cluster")


def _report(add: Any) -> None:
    add("--report", metavar="FILE.html", help="write one self-contained report, with plots")


def _output(command: argparse.ArgumentParser, computes: bool = True) -> Any:
    group = command.add_argument_group("output")
    forms = group.add_mutually_exclusive_group()
    for form, meaning in {"json": "JSON", "csv": "CSV", "latex": "a LaTeX table"}.items():
        forms.add_argument(
            f"--{form}", dest="form", action="store_const", const=form, help=f"print only {meaning}"
        )
    command.set_defaults(form="text")
    if computes:
        group.add_argument(
            "--device",
            choices=("cpu", "gpu"),
            help="where to compute (default: a GPU, if JAX has one and the job repays it)",
        )
        meaning = "neither read nor write compiled programs on disk"
        group.add_argument("--no-cache", dest="cache", action="store_false", help=meaning)
    return group.add_argument
