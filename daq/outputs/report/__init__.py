"""The test report: one HTML file with no script and no outside resource."""

from importlib.resources import files
from pathlib import Path

from jinja2 import Environment, StrictUndefined

from benderlab.daq.outputs.export.destination import check_destination, replacing
from benderlab.daq.outputs.export.selection import Selection
from benderlab.daq.outputs.report import derived, facts, method, pairs, quality, results, summary
from benderlab.daq.outputs.report.contents import load_contents
from benderlab.daq.outputs.report.figures import column_figures, trend_figures
from benderlab.daq.outputs.report.traces import trace_figures
from benderlab.db.store import Store, now
from benderlab.db.version import software_version


async def write_report(store: Store, selection: Selection, path: Path) -> None:
    await check_destination(store, selection, path, "html")
    page = await render(store, selection)
    with replacing(path) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace")


async def render(store: Store, selection: Selection) -> str:
    contents = await load_contents(store, selection)
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["css_text"] = _css_text
    environment.filters["is_a"] = lambda block, name: type(block).__name__ == name
    trends, comparison = trend_figures(contents)
    sections = {
        "Specimen": facts.specimen(selection),
        "Apparatus": facts.apparatus(selection),
        "Calibrations": facts.calibrations(contents),
        "Method": method.describe(contents),
        "Bender elements": [*results.bender(selection), *await trace_figures(store, contents, "s")],
        "Anisotropy": pairs.anisotropy(contents),
        "P waves and Poisson’s ratio": [
            *pairs.elasticity(contents),
            *pairs.unpaired(contents),
            *results.bender(selection, "p"),
            *await trace_figures(store, contents, "p"),
        ],
        "Modulus and damping": [*results.column(selection), *await column_figures(store, contents)],
        "Bender elements against the column": [*results.comparison(contents), *comparison],
        "Derived values": derived.describe(contents),
        "Grades, flags and reviews": quality.grades(contents),
        "Runs and alarms": quality.runs(contents),
    }
    return environment.from_string(_resource("report.html")).render(
        style=_resource("report.css"),
        selection=selection,
        title=summary.title(selection),
        heading=summary.heading(selection),
        cautions=summary.cautions(contents),
        summary=[*summary.findings(contents), *trends, *pairs.p_wave_figure(contents)],
        sections={name: blocks for name, blocks in sections.items() if blocks},
        made=f"Made by benderlab {software_version()} on {now():%Y-%m-%d %H:%M} UTC",
    )


def _resource(name: str) -> str:
    return (files(__name__) / name).read_text(encoding="utf-8")


def _css_text(text: str) -> str:
    """For a CSS string, where HTML's escapes mean nothing."""
    return "".join(c if c.isascii() and c.isalnum() else f"\\{ord(c):06x}" for c in text)
