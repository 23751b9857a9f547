import asyncio
import base64
import io
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from benderlab.daq.api import Database
from benderlab.daq.outputs.report import wording
from benderlab.daq.outputs.report.derived import why_left_out
from benderlab.db.equations import Derivation
from tests.daq.outputs.stored import AWKWARD, Page, add_run
from tests.daq.web.browser import chromium
from tests.servers import require
from tests.support import plain_capture


def report(cli, *options):
    outcome = cli("report", "--out", "report.html", *options)
    assert outcome.status == 0, outcome.err
    return Page("report.html")


def assert_self_contained(page):
    assert not {tag for tag, _ in page.tags} & {"script", "link", "iframe", "object", "a"}
    assert all(picture["src"].startswith("data:image/svg+xml;base64,") for picture in page.pictures)
    source = Path("report.html").read_text(encoding="utf-8")
    assert (source.count("</style>"), source.count("url("), source.count("@import")) == (1, 0, 0)


def test_every_kind_of_test(cli, all_tests):
    page = report(cli)
    assert_self_contained(page)
    assert all(
        b"SIMULATED" in base64.b64decode(picture["src"].partition(",")[2]) for picture in page.pictures
    )
    bender, resonant, _, largest, _, torsional, _ = all_tests
    # Of a column test, only the smallest strain is a Gmax.
    for row, result in zip(page.rows[1:4], (bender, resonant, torsional), strict=True):
        assert float(row[3]) == pytest.approx(result.vs_m_s, rel=0.005)
        assert float(row[6]) == pytest.approx(result.gmax_pa / 1e6, rel=0.005)
    level = next(row for row in page.rows if row[:2] == ["4", f"{largest.frequency_hz:.2f}"])
    assert float(level[2]) == pytest.approx(100 * largest.shear_strain, rel=0.005)
    assert float(level[6]) == pytest.approx(100 * largest.damping, abs=0.005)
    for expected in (
        "33220A",
        "Not calibrated",
        "Yoo & Park (2015)",
        "Fitted models",
        "Both tests at one stress",
    ):
        assert expected in page.text
    assert "Status Complete" in page.summary
    assert "The curves against shear strain" in page.summary
    # Ottawa sand's relative density from Vs has an interval of about ±55 points.
    assert "Left out: Void ratio, relative density for No. 1" in page.text
    assert "Relative density %" not in page.text
    assert "makes the friction angle rise with stress" in page.text
    assert "`" not in page.text
    reported = f"{1e6 * bender.travel_time_s:.1f} ({bender.vs_m_s:.0f})"
    readings = [row for row in page.rows if reported in row]
    frequencies_khz = sorted(record.frequency_hz / 1e3 for record in Database().records(bender.id))
    assert [float(row[3]) for row in readings] == pytest.approx(frequencies_khz, rel=0.005)
    assert "conformity with no standard" in page.text


def test_a_troubled_run_says_so_first(cli):
    add_run([None], name=AWKWARD)
    moved, _ = add_run(
        [200, None],
        status="interrupted",
        alarm="<b>Leak</b>. Run `benderlab doctor`.",
        name=AWKWARD,
        notes=AWKWARD,
    )
    Database().override(moved.id, travel_time_us=500, reason="First thought", author="Min")
    Database().override(moved.id, travel_time_us=520, reason=AWKWARD, author="<i>Min</i>")
    page = report(cli)
    assert_self_contained(page)
    for expected in (AWKWARD, "INCOMPLETE", "interrupted", "1 alarm (leak)", "leaves out 1 other run"):
        assert expected in page.summary
    assert "moved by a person (No. 2)" in page.summary
    assert "No value could be given (No. 3)" in page.summary
    assert "Complete" not in page.text
    assert "<b>Leak</b>" in page.text
    assert "No wave stands out" in page.text
    assert not any(advice in page.text for advice in ("benderlab doctor", "check the receiver"))
    automatic = f"{moved.vs_m_s:.0f} ({moved.grade})"
    reviews = [row[2:] for row in page.rows if automatic in row]
    assert reviews == [
        ["Min", "moved (superseded)", "First thought", automatic, "260"],
        ["<i>Min</i>", "moved", AWKWARD, automatic, "250"],
    ]


@pytest.mark.slow
def test_a_dead_receiver_in_a_run_that_never_ended(cli):
    add_run([None], status="running", simulated=False)
    page = report(cli)
    assert "No measurement gave a value" in page.summary
    assert "INCOMPLETE" in page.summary
    assert "SIMULATED" not in Path("report.html").read_text(encoding="utf-8")
    assert len(page.pictures) == 1


@pytest.mark.slow
def test_imported_files(cli, project):
    specimen = Path("specimen.toml")
    specimen.write_text(specimen.read_text().replace('sand = "ottawa"', "cement_pct = 1\nvinyl_pct = 0.3"))
    traces = plain_capture(9e3, 650e-6).traces
    columns = [traces["receiver"].times_s, traces["transmitter"].volts, traces["receiver"].volts]
    np.savetxt("scope.csv", np.column_stack(columns), delimiter=",", header="Time (s),CH1,CH2", comments="")
    assert cli("import", "scope.csv").status == 0
    Path("curve.csv").write_text(
        "strain_pct,shear_modulus_mpa,damping_pct\n1e-4,80,1\n0.01,64,5\n0.1,23,16\n"
    )
    assert cli("column", "fit-curve", "curve.csv", "--store", "--specimen", "specimen.toml").status == 0

    assert "torsional-shear test " in report(cli).summary
    page = report(cli, "--specimen", "ottawa-01")
    assert "The apparatus is not on record" in page.text
    assert "the curves predicted by Kim (2021)" in page.text
    assert "From scope.csv" in page.text
    assert str(project) not in page.text
    assert "an input of this database" in cli("export", "--out", "scope.csv").err
    assert "no traces" in cli("export", "--out", "out.npz").err


@pytest.mark.slow
def test_column_tests_that_were_cut_short_or_failed(cli, all_tests):
    with closing(sqlite3.connect("benderlab.db")) as connection, connection:
        connection.execute("DELETE FROM column_tests")
        connection.execute("UPDATE measurements SET result_id = NULL WHERE kind = 'bender'")
        connection.execute(
            "UPDATE results SET grade = 'none', flags = '[\"no_coil_drive\"]', detail = '{}', vs_m_s = NULL, "
            "gmax_pa = NULL, vs_low_m_s = NULL, gmax_low_pa = NULL, shear_modulus_pa = NULL, "
            "shear_strain = NULL, damping = NULL WHERE method = 'torsional'"
        )
    page = report(cli)
    assert "so has no curves (from No. 1, 5)" in page.summary
    assert "Bender elements" not in page.text
    assert "The drive monitor shows no signal" in page.text
    assert "left with no result: 1 measurement" in page.text
    assert len(page.pictures) == 2
    assert cli("export", "--out", "out.ags").status == 0


@pytest.mark.slow
def test_a_long_run_shows_the_questioned_traces_and_every_row(cli):
    add_run([200] * 17 + [None] + [210] * 27)
    page = report(cli)
    captions = [picture["alt"] for picture in page.pictures if picture["alt"].startswith("No. ")]
    assert len(captions) == 24
    assert "No. 18 at 25.0 kPa: no value." in captions
    assert "24 of 45 measurements" in page.text
    assert "against time" in page.summary
    assert {row[0] for row in page.rows if row} >= {str(number) for number in range(1, 46)}


@pytest.mark.slow
@pytest.mark.parametrize(("paper", "width_pt"), [("A4", 595), ("Letter", 612)])
def test_every_printed_page_is_marked_and_numbered(cli, all_tests, paper, width_pt):
    require("chromium")
    pytest.importorskip("playwright")
    add_run([None], status="failed")
    report(cli, "--specimen", "ottawa-01")

    async def printed(url):
        async with chromium() as browser:
            page = await browser.new_page(viewport={"width": 670, "height": 900})  # A4 within its margins
            requests = []
            page.on("request", lambda request: requests.append(request.url))
            await page.goto(url)
            await page.emulate_media(media="print")
            assert [each for each in requests if not each.startswith("data:")] == [url]
            assert await page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
            assert await page.evaluate(
                "[...document.querySelectorAll('table')].every(t => t.offsetWidth <= 670)"
            )
            return await page.pdf(format=paper)

    document = asyncio.run(printed(Path("report.html").resolve().as_uri()))
    pages = pytest.importorskip("pypdf").PdfReader(io.BytesIO(document)).pages
    assert len(pages) > 4
    for number, page in enumerate(pages, 1):
        assert page.mediabox.width == pytest.approx(width_pt, abs=2)
        text = " ".join(page.extract_text().split())
        assert "SIMULATED, INCOMPLETE" in text
        assert f"Page {number} of {len(pages)}" in text


@pytest.mark.parametrize(
    ("key", "value", "interval", "why"),
    [
        ("relative_density", 0.21, (-0.39, 0.82), "wider than"),
        ("relative_density", 0.9, (0.6, 1.2), "reaches impossible"),
        ("relative_density", -0.1, (-0.4, 0.2), "impossible value"),
        ("relative_density", 0.5, (0.2, 0.8), None),
        ("void_ratio", 0.2, (0.0, 0.5), "reaches impossible"),
        ("friction_angle_deg", 78.0, (75.0, 81.0), "impossible value"),
        ("cohesion_kpa", 0.0, (0.0, 0.0), None),
    ],
)
def test_impossible_and_empty_estimates_are_left_out(key, value, interval, why):
    found = why_left_out(
        Derivation(equation="any", version=1, grade="good", values={key: value}, intervals={key: interval})
    )
    assert why in found if why else found is None


def test_figures_of_numbers():
    assert [wording.significant(v) for v in (99.96, 0.00025, 1234.5, 0.0, None)] == [
        "100",
        "0.000250",
        "1234",
        "0",
        "",
    ]
    assert wording.estimate(0.231, (-0.363, 0.836), 100) == "23 (−36 to 84)"
    assert wording.with_error(0.03141, 0.0021) == "0.031 ± 0.002"
    assert wording.fixed(-0.0001, 1) == "0.0"
    assert wording.numbers([7, 1, 2, 3, 9, 10]) == "No. 1 to 3, 7, 9, 10"
    assert wording.numbers(range(0, 64, 2)).endswith("46 and 8 more")
