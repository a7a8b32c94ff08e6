"""The report: one HTML file that holds no script and fetches nothing."""

import base64
import io
import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import jinja2
import matplotlib
from markupsafe import Markup
from matplotlib.figure import Figure

from jaxlife._errors import InputError
from jaxlife._files import FilePath, write_atomically
from jaxlife._tables import Passage, as_html, printable, table_of
from jaxlife._version import __version__
from jaxlife.data.checks import DataError
from jaxlife.data.weights import is_simple_random
from jaxlife.distributions import catalogue
from jaxlife.distributions.core import regression
from jaxlife.distributions.core.tree import predictors
from jaxlife.distributions.distribution import Distribution
from jaxlife.estimation.fitted import Fitted, has_estimate
from jaxlife.inference.confidence import BY_LIKELIHOOD
from jaxlife.inference.testing.comparison import Comparison, rank
from jaxlife.report import groups, parts, plots, printed, summaries, wording
from jaxlife.report.conditions import is_regression
from jaxlife.report.findings import Findings
from jaxlife.report.plots import style
from jaxlife.report.plots.several import ranked

# The browser draws the text, so that labels in any script find a font.
_SVG: Any = {"svg.fonttype": "none", "svg.hashsalt": "jaxlife", "text.usetex": False}
_USUAL = ("exponential", "weibull", "gamma", "lognormal", "loglogistic")
_IN_THE_UNIT = ("Time", "Fitted quantile", "Observed time")  # labels of axes
_MOST_GROUPS_TOGETHER, _MOST_GROUP_PANELS = 7, 20
_MOST_PROFILES = 8  # each is a search at 41 values
_MOST_COVARIATES, _MOST_STRESSES = 8, 2  # that are plotted, and that are plotted first


class Image(NamedTuple):
    description: str
    svg: str  # in base 64


class Conclusion(NamedTuple):
    status: str
    parts: Sequence[str]


class Section(NamedTuple):
    heading: str
    parts: Sequence["Part"]


Part = Passage | Image | Conclusion | Section


def write_fit(
    path: FilePath,
    title: str,
    understood: Sequence[str],
    findings: Findings,
    comparison: Comparison[Any] | None = None,
) -> None:
    """Without a `comparison`, the family is set against the usual ones."""
    fit = findings.fit
    if not (comparison is None or isinstance(comparison, Comparison)):
        raise TypeError(f"comparison must be a result of jl.compare, not {comparison!r}")
    if comparison is not None and comparison.fits[0].sample != fit.sample:
        raise InputError("this comparison is of other data than the fit")
    # Information criteria need independent units, and few families allow a failure at time 0.
    comparable = is_simple_random(fit.sample) and bool(fit.sample.upper.all())
    comparable = comparable and not parts.uses_modes(fit)
    if comparison is None and fit.sample.event.any() and comparable:
        families = dict.fromkeys([fit.family, *_usual_rivals(fit)])
        if len(families) > 1:
            comparison = rank(list(families), fit.sample, "aic", type(fit))
    sections = _of_fit(findings, comparison, understood)
    if comparison is not None:
        sections.append(
            Section("Comparison", [table_of(comparison), *_rivals(comparison, findings)])
        )
    _write(path, title, sections, findings.unit)


def _usual_rivals(fit: Fitted) -> list[Distribution]:
    """For a regression they have the formula of its scale, if no other parameter has one."""
    usual = list(map(catalogue.family, _USUAL))
    if not (formulas := predictors(fit.family)):
        return usual
    if regression.grouping(fit.family):  # each rival would take as long again
        return [regression.without_effect(fit.family)]
    if list(formulas) != ["scale"]:
        return []
    text = formulas["scale"].formula.text
    return [regression.bound(each.replace(scale=text), [fit.sample.covariates]) for each in usual]


def write_comparison(
    path: FilePath, title: str, understood: Sequence[str], first: Findings, result: Comparison[Any]
) -> None:
    """The ranking, and then the fit that leads it."""
    ranking = Section("Ranking", [*result.cautions, *_rivals(result, first), table_of(result)])
    leader = Section(f"The leader: {first.fit.name}", _of_fit(first, result, understood))
    _write(path, title, [ranking, leader], first.unit)


def _of_fit(
    findings: Findings, comparison: Comparison[Any] | None, understood: Sequence[str]
) -> list[Part]:
    fit = findings.fit
    shown: list[Part] = [*_paper(fit, findings), _verdict(findings, comparison)]
    # An accelerated test is about its stresses, but many plots would bury the estimates.
    stresses, lead = _stresses(findings), len(regression.variables(fit.family)) <= _MOST_STRESSES
    shown += [
        *_causes(findings),
        *_effects(findings),
        *(stresses if lead else []),
        Section("Estimates", [summaries.verdict(fit), *printed.details(findings)]),
        _data(understood),
    ]
    if has_estimate(fit):
        later = [*([] if lead else stresses), *_diagnostics(findings), *_uncertainty(findings)]
        shown.append(Section("Plots", later))
    return shown


def write_groups(
    path: FilePath,
    title: str,
    understood: Sequence[str],
    found: groups.Groups,
    difference: groups.Difference | None,
) -> None:
    first = next(iter(found.values()))
    fits = [(label, each.fit) for label, each in found.items()][:_MOST_GROUP_PANELS]
    sets = [
        dict(fits[i : i + _MOST_GROUPS_TOGETHER])
        for i in range(0, len(fits), _MOST_GROUPS_TOGETHER)
    ]
    if is_regression(first.fit):  # each group has several lines already
        sets = []
    overview: list[Part] = [image for each in sets for image in _paper(each, first)]
    overview += [*([str(difference)] if difference else []), *groups.overview(found)]
    overview += _row("Survival by group", [partial(plots.groups, each) for each in sets], first, 6)
    if len(found) > len(fits):
        overview.append(f"Only the first {len(fits)} groups are plotted.")
    sections: list[Part] = [Section("All groups", overview), _data(understood)]
    for place, (label, findings) in enumerate(found.items()):
        own: list[Part] = [
            _verdict(findings, None),
            str(findings.fit.sample),
            *printed.details(findings),
        ]
        if place < len(fits) and has_estimate(findings.fit):
            own += _paper(findings.fit, findings) if is_regression(findings.fit) else []
            own += [
                *_causes(findings),
                *_effects(findings),
                *_stresses(findings),
                *_diagnostics(findings),
            ]
        sections.append(Section(f"Group {label}", own))
    _write(path, title, sections, first.unit)


def _write(path: FilePath, title: str, content: Sequence[Part], unit: str) -> None:
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader("jaxlife.report", ""), autoescape=True, trim_blocks=True
    )
    pages.filters.update(printable=printable, block=lambda block: Markup(as_html([block])))
    page = pages.get_template("page.html").render(
        title=title, parts=content, unit=unit, version=__version__
    )
    write_atomically(path, page.encode())


def _data(understood: Sequence[str]) -> Section:
    return Section("The data, as understood", ["\n".join(map(printable, understood))])


def _verdict(findings: Findings, comparison: Comparison[Any] | None) -> Conclusion:
    sentences = [wording.headline(findings), *wording.statements(findings, comparison)]
    return Conclusion(findings.fit.status, sentences)


def _paper(fits: Fitted | Mapping[str, Fitted], findings: Findings) -> list[Image]:
    """The probability plot, unless the data give it no point."""
    if isinstance(fits, Fitted) and not has_estimate(fits):
        return []

    def draw(figure: Figure) -> None:
        plots.probability(fits, figure.add_subplot(), **_banded(findings))

    try:
        return [_image("Probability plot of the data and the fit", draw, 7.2, 4.8, findings)]
    except DataError:
        return []


def _banded(findings: Findings) -> dict[str, Any]:
    return {"level": findings.confidence.central, "given": findings.given}


def _stresses(findings: Findings) -> list[Image]:
    fit = findings.fit
    names = regression.variables(fit.family)[:_MOST_COVARIATES] if has_estimate(fit) else ()
    each = [partial(plots.life_stress, fit, name, **_banded(findings)) for name in names]
    return _row("Life against each covariate", each, findings, width=6, height=4.8)


def _causes(findings: Findings) -> list[Image]:
    fit = findings.fit
    if not (has_estimate(fit) and parts.uses_modes(fit) and parts.with_incidence(fit.family)):
        return []

    def draw(figure: Figure) -> None:
        plots.incidence(fit, figure.add_subplot(), level=findings.confidence.central)

    return [_image("The share that has failed by each cause", draw, 7.2, 4.2, findings)]


def _effects(findings: Findings) -> list[Image]:
    if not (has_estimate(fit := findings.fit) and fit.options.schema.group):
        return []
    plot = partial(plots.effects, fit, level=findings.confidence.central)
    return _row("Each group's effect, in order", [plot], findings, height=4.2)


def _diagnostics(findings: Findings) -> list[Image]:
    fit, banded = findings.fit, _banded(findings)
    names = regression.variables(fit.family)
    if not is_regression(fit):
        draw = partial(plots.panel, fit, **banded)
        return [_image("Density, survival, hazard and checks of the fit", draw, 12, 7.2, findings)]
    each = [partial(plots.residuals, fit, against=x) for x in (None, *names[:_MOST_COVARIATES])]
    images = _row("Cox and Snell's residuals", each, findings)
    if findings.given is not None:
        each = [partial(plot, fit, **banded) for plot in (plots.survival, plots.hazard)]
        images += _row(findings.where("Survival and hazard"), each, findings)
    return images


def _uncertainty(findings: Findings) -> list[Image]:
    fit, level, images = findings.fit, findings.confidence.central, []
    if (
        findings.interval in BY_LIKELIHOOD
        and len(fit.free) <= _MOST_PROFILES
        and not fit.options.schema.group
    ):
        each = [partial(plots.profile, fit, name, level=level) for name in fit.free]
        images += _row("Profile likelihoods", each, findings)
    if (boot := findings.bootstrap) is not None:
        draw = partial(plots.bootstrap, boot, level=level, method=findings.resampled[0])
        images += _row(
            "Bootstrap distributions", [partial(draw, name) for name in fit.free], findings
        )
    return images


def _rivals(comparison: Comparison[Any], findings: Findings) -> list[Image]:
    if not ranked(comparison):
        return []
    both = [partial(plots.ranking, comparison)]
    if findings.given is not None or not any(map(is_regression, comparison.fits)):
        both.insert(0, partial(plots.comparison, comparison, given=findings.given))
    return _row("The best families' survival curves, and their ranking", both, findings, width=6)


def _row(
    description: str,
    each: Sequence[Callable[..., Any]],
    findings: Findings,
    width: float = 4,
    height: float = 3.8,
) -> list[Image]:
    """Plots side by side, on as many lines as they need."""
    if not each:
        return []
    rows = math.ceil(len(each) * width / 12)
    columns = math.ceil(len(each) / rows)

    def draw(figure: Figure) -> None:
        for place, plot in enumerate(each, 1):
            style.draw_or_explain(figure.add_subplot(rows, columns, place), description, plot)

    return [_image(description, draw, 12 if columns > 1 else 8, height * rows, findings)]


def _image(
    description: str, draw: Callable[[Figure], Any], width: float, height: float, findings: Findings
) -> Image:
    file = io.BytesIO()
    with matplotlib.rc_context(_SVG), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        draw(figure := Figure((width, height), layout="constrained"))
        for axis in (axis for ax in figure.axes for axis in (ax.xaxis, ax.yaxis)):
            if findings.unit and axis.get_label_text() in _IN_THE_UNIT:
                axis.set_label_text(f"{axis.get_label_text()} ({style.plain(findings.unit)})")
        figure.savefig(file, format="svg", metadata={"Date": None})
    return Image(description, base64.b64encode(file.getvalue()).decode())
