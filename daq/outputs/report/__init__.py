"""The test report: one HTML file with no script and no outside resource."""

from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path

from jinja2 import Environment, StrictUndefined

from benderlab.daq.outputs.export.destination import check_destination, replacing
from benderlab.daq.outputs.export.scope import SpecimenSet
from benderlab.daq.outputs.report import derived, facts, method, overview, pairs, quality, results, summary
from benderlab.daq.outputs.report.blocks import Block, Facts
from benderlab.daq.outputs.report.contents import ReportContents, load_contents
from benderlab.daq.outputs.report.figures import column_figures, curve_figure, trend_figures
from benderlab.daq.outputs.report.readings import classic_readings
from benderlab.daq.outputs.report.traces import trace_figures
from benderlab.db.store import Store, now
from benderlab.db.version import software_version


@dataclass(frozen=True, kw_only=True)
class Chapter:
    """The pages of one specimen, or the overview of several. The cautions open its first section."""

    name: str
    title: str
    simulated: bool
    incomplete: bool
    heading: Facts
    cautions: list[str]
    sections: dict[str, list[Block]]


async def write_report(store: Store, scope: SpecimenSet, path: Path) -> None:
    """Write the report, whole or not at all."""
    await check_destination(store, scope.selections, path, "html")
    page = await render(store, scope)
    with replacing(path) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace")


async def render(store: Store, scope: SpecimenSet) -> str:
    """Return the report as HTML."""
    specimens = [await load_contents(store, selection) for selection in scope.selections]
    chapters = [await _chapter(store, contents) for contents in specimens]
    if len(specimens) > 1:
        chapters.insert(0, _overview(scope, specimens))
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["css_text"] = _css_text
    environment.filters["is_a"] = lambda block, name: type(block).__name__ == name
    return environment.from_string(_resource("report.html")).render(
        style=_resource("report.css"),
        chapters=chapters,
        made=f"Made by benderlab {software_version()} on {now():%Y-%m-%d %H:%M} UTC",
    )


def _overview(scope: SpecimenSet, specimens: list[ReportContents]) -> Chapter:
    return Chapter(
        name=overview.name(scope.selections),
        title=summary.title(scope.selections),
        simulated=all(each.simulated for each in scope.selections),
        incomplete=any(each.unfinished for each in scope.selections),
        heading=summary.heading(scope.selections),
        cautions=overview.cautions(specimens),
        sections={"Results of all specimens": overview.findings(specimens)},
    )


async def _chapter(store: Store, contents: ReportContents) -> Chapter:
    selection = contents.selection
    trends, comparison = trend_figures(contents)
    stiffness = [*summary.findings(contents), *trends[:1]]
    curves = [*summary.curves(selection), *curve_figure(selection)]
    bender = results.bender(selection)
    main = [*stiffness, *curves] if bender else [*curves, *stiffness]
    sections = {
        "Main results": [*main, *pairs.p_wave_figure(contents), *trends[1:]],
        "Bender elements": [*bender, *await classic_readings(store, selection)],
        "Anisotropy": pairs.anisotropy(contents),
        "P waves and Poisson’s ratio": [
            *pairs.elasticity(contents),
            *pairs.unpaired(contents),
            *results.bender(selection, "p"),
        ],
        "Modulus and damping": [*results.column(selection), *await column_figures(store, contents)],
        "Bender elements against the column": [*results.comparison(contents), *comparison],
        "Estimates from equations": derived.describe(contents),
        "Specimen": facts.specimen(selection),
        "Method": method.describe(contents),
        "Apparatus and calibrations": [*facts.apparatus(selection), *facts.calibrations(contents)],
        "Shear-wave records": await trace_figures(store, contents, "s"),
        "P-wave records": await trace_figures(store, contents, "p"),
        "Grades, flags and reviews": quality.grades(contents),
        "Runs and alarms": quality.runs(contents),
    }
    return Chapter(
        name=selection.specimen.name,
        title=summary.title([selection]),
        simulated=selection.simulated,
        incomplete=bool(selection.unfinished),
        heading=summary.heading([selection]),
        cautions=summary.cautions(contents),
        sections={name: blocks for name, blocks in sections.items() if blocks},
    )


def _resource(name: str) -> str:
    return (files(__name__) / name).read_text(encoding="utf-8")


def _css_text(text: str) -> str:
    """For a CSS string, where HTML's escapes mean nothing."""
    return "".join(c if c.isascii() and c.isalnum() else f"\\{ord(c):06x}" for c in text)
