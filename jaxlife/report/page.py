"""The report: one HTML file that holds no script and fetches nothing."""

import base64
import io
import math
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from html import escape
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from jaxlife._files import write_atomically
from jaxlife._tables import as_html, printable
from jaxlife._version import __version__
from jaxlife.distributions import catalogue
from jaxlife.estimation.results import Fitted
from jaxlife.inference.comparison import Ranking, rank
from jaxlife.report import groups, inference_tables, plots, summaries, wording
from jaxlife.report.findings import Findings
from jaxlife.report.plots.several import ranked
from jaxlife.report.saving import FilePath
from jaxlife.report.summaries import has_estimate

# The browser draws the text, so that labels in any script find a font.
_SVG: Any = {"svg.fonttype": "none", "svg.hashsalt": "jaxlife", "text.usetex": False}
_USUAL = ("exponential", "weibull", "gamma", "lognormal", "loglogistic")
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_MOST_GROUPS_TOGETHER, _MOST_GROUP_PANELS = 7, 20


def write_fit(
    path: FilePath,
    title: str,
    understood: Sequence[str],
    findings: Findings,
    comparison: Ranking | None = None,
) -> None:
    """Without a `comparison`, the family is set against the usual ones."""
    fit = findings.fit
    if not (comparison is None or isinstance(comparison, Ranking)):
        raise TypeError(f"comparison must be a result of jl.compare, not {comparison!r}")
    if comparison is not None and comparison.fits[0].sample != fit.sample:
        raise ValueError("this comparison is of other data than the fit")
    if comparison is None and fit.sample.event.any():
        families = dict.fromkeys([fit.family, *map(catalogue.family, _USUAL)])
        comparison = rank(list(families), fit.sample, "aic", Fitted)
    sections = [
        _verdict(findings, comparison),
        _data(understood),
        _section("Estimates", as_html([summaries.verdict(fit), *findings.details()])),
    ]
    if has_estimate(fit):
        sections.append(_section("Plots", _panel(findings), _uncertainty(findings)))
    if comparison is not None:
        table = inference_tables.of_ranking(comparison).html()
        sections.append(_section("Comparison", table, _rivals(comparison)))
    _write(path, title, sections)


def write_groups(
    path: FilePath, title: str, understood: Sequence[str], found: groups.Groups
) -> None:
    fits = [(label, each.fit) for label, each in found.items()][:_MOST_GROUP_PANELS]
    together = [
        partial(plots.groups, dict(fits[first : first + _MOST_GROUPS_TOGETHER]))
        for first in range(0, len(fits), _MOST_GROUPS_TOGETHER)
    ]
    overview = [as_html(groups.overview(found)), _row("Survival by group", together, width=6)]
    if len(found) > len(fits):
        overview.append(as_html([f"Only the first {len(fits)} groups are plotted."]))
    sections = [_data(understood), _section("All groups", *overview)]
    for place, (label, findings) in enumerate(found.items()):
        details = as_html([str(findings.fit.sample), *findings.details()])
        panel = _panel(findings) if place < len(fits) and has_estimate(findings.fit) else ""
        sections.append(_section(f"Group {label}", _verdict(findings, None), details, panel))
    _write(path, title, sections)


def _write(path: FilePath, title: str, sections: list[str]) -> None:
    heading = escape(printable(title))
    lines = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{heading}</title>",
        f"<style>\n{Path(__file__).with_suffix('.css').read_text('utf-8')}</style>",
        f"</head>\n<body>\n<h1>{heading}</h1>",
        *sections,
        f"<footer>Made by jaxlife {__version__}. Times are in the unit of the data.</footer>",
        "</body>\n</html>\n",
    ]
    write_atomically(path, "\n".join(lines).encode())


def _section(title: str, *parts: str) -> str:
    return "\n".join([f"<section>\n<h2>{escape(printable(title))}</h2>", *parts, "</section>"])


def _data(understood: Sequence[str]) -> str:
    return _section("The data, as understood", as_html(["\n".join(map(printable, understood))]))


def _verdict(findings: Findings, comparison: Ranking | None) -> str:
    text = as_html([wording.headline(findings), *wording.statements(findings, comparison)])
    return f'<div class="verdict {findings.fit.status}">\n{text}\n</div>'


def _panel(findings: Findings) -> str:
    draw = partial(plots.panel, findings.fit, level=findings.level)
    return _image("Density, survival, hazard and checks of the fit", draw, 12, 7.2)


def _uncertainty(findings: Findings) -> str:
    fit, level, images = findings.fit, findings.level, []
    if findings.interval == "profile":
        each = [partial(plots.profile, fit, name, level=level) for name in fit.free]
        images.append(_row("Profile likelihoods", each))
    if (boot := findings.bootstrap) is not None:
        draw = partial(plots.bootstrap, boot, level=level, method=findings.resampled[0])
        images.append(_row("Bootstrap distributions", [partial(draw, name) for name in fit.free]))
    return "\n".join(images)


def _rivals(comparison: Ranking) -> str:
    if not ranked(comparison):
        return ""
    both = [partial(plots.comparison, comparison), partial(plots.ranking, comparison)]
    return _row("The best families' survival curves, and their ranking", both, width=6)


def _row(description: str, each: Sequence[Callable[..., Any]], width: float = 4) -> str:
    """Plots side by side, on as many lines as they need."""
    if not each:
        return ""
    rows = math.ceil(len(each) * width / 12)
    columns = math.ceil(len(each) / rows)

    def draw(figure: Figure) -> None:
        for place, plot in enumerate(each, 1):
            plot(ax=figure.add_subplot(rows, columns, place))

    return _image(description, draw, 12 if columns > 1 else 8, 3.8 * rows)


def _image(description: str, draw: Callable[[Figure], Any], width: float, height: float) -> str:
    file = io.BytesIO()
    with matplotlib.rc_context(_SVG), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        draw(figure := Figure((width, height), layout="constrained"))
        figure.savefig(file, format="svg", metadata={"Date": None})
    data = base64.b64encode(file.getvalue()).decode()
    return f'<img alt="{escape(description)}" src="data:image/svg+xml;base64,{data}">'
