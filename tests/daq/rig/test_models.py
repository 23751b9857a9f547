"""Each scope with each programmable generator, against the first rig on the same specimen."""

import asyncio
import contextlib
import io
import itertools
import json

import pytest

from benderlab.daq.cli.app import main
from benderlab.daq.common.errors import RigError
from benderlab.daq.config.kinds import Hookup
from benderlab.daq.rig.cabling import cable_change
from benderlab.daq.rig.connection import Progress
from benderlab.daq.rig.triggers import wiring_for
from benderlab.db.results import list_results
from benderlab.drivers import InstrumentError
from tests.daq.procedures.bender.support import ONE_FREQUENCY, measure, mismatch, rig_and_bench
from tests.support import rig_config

slow = pytest.mark.slow
SCOPES = {"tds2000": "TDS2014C", "infiniivision": "DSOX1204G", "ds1000z": "DS1054Z"}
GENERATORS = {"33220a": "33220A", "sdg": "SDG2122X", "dg1000z": "DG1062Z"}
FIRST_RIG, *PAIRS = itertools.product(SCOPES, GENERATORS)


def starter_results(folder, scope, generator):
    """The starter sequence, and then a resonant test at a small and a large strain."""

    def run(*arguments):
        with contextlib.redirect_stdout(io.StringIO()) as out:
            assert main(list(arguments)) == 0
        return out.getvalue()

    with contextlib.chdir(folder):
        run("init", ".")
        text = (
            (folder / "rig.toml")
            .read_text()
            .replace("# strains_pct = [0.0001, 0.001, 0.01, 0.1]", "strains_pct = [0.0002, 0.01]")
        )
        for old, new in zip(FIRST_RIG, (scope, generator), strict=True):
            text = text.replace(f'model = "{old}"', f'model = "{new}"')
        (folder / "rig.toml").write_text(text)
        run("run", "sequence.toml")
        run("measure", "resonant", "--json")
        return json.loads(run("results", "--json"))


@pytest.fixture(scope="module")
def first_rigs_results(tmp_path_factory):
    return starter_results(tmp_path_factory.mktemp("first"), *FIRST_RIG)


@slow
@pytest.mark.parametrize(("scope", "generator"), PAIRS)
def test_the_starter_sequence_and_a_resonant_test_agree_with_the_first_rig(
    tmp_path, first_rigs_results, scope, generator
):
    results = starter_results(tmp_path, scope, generator)
    assert [row["kind"] for row in results] == [row["kind"] for row in first_rigs_results]
    assert [row["stacks"] for row in results if row["kind"] == "bender"] == [128] * 6
    for row, first in zip(results, first_rigs_results, strict=True):
        assert row["vs_m_s"] == pytest.approx(first["vs_m_s"], rel=0.02)
        if row["kind"] == "resonant":
            assert (row["grade"], row["damping"]) == ("good", pytest.approx(first["damping"], rel=0.1))


QUICK = {"timeout_scale": 0.2}
FEW = ONE_FREQUENCY | {"stacks": 32}
# A message in the thick of each instrument's work, with the output on.
BUSY_AT = {
    "tds2000": {"on": "CURV", "after": 1},
    "infiniivision": {"on": "WAV:DATA", "after": 1},
    "ds1000z": {"on": "WAV:DATA", "after": 5},
    "33220a": {"on": "OUTP:LOAD?", "after": 2},
    "sdg": {"on": "BTWV?", "after": 2},
    "dg1000z": {"on": "OUTP1:IMP?", "after": 2},
}
LINK_FAULTS = (
    "drop_link",
    "late_reply",
    "garbled_reply",
    "no_reply",
    "extra_line",
    "stall_mid_block",
    "power_cycle",
)
FAULTS = {
    "scope": [
        *((name, {}) for name in LINK_FAULTS),
        *(
            ("knob_turned", {"setting": s})
            for s in ("scale", "time", "position", "probe", "invert", "coupling", "trigger")
        ),
        ("slow_transfer", {"amount": 2.0}),
        ("probe_mismatch", {}),
        ("no_trigger", {"on": None, "after": 0, "times": 1}),
    ],
    "generator": [
        *((name, {}) for name in LINK_FAULTS),
        *(("knob_turned", {"setting": s}) for s in ("frequency", "amplitude")),
        ("output_trip", {}),
        ("left_in_burst", {"on": None, "after": 0}),
    ],
}


def faults_of(scope, generator):
    """Each new model meets every fault. They are dealt out among its three partners."""
    shares = {"scope": list(GENERATORS).index(generator), "generator": list(SCOPES).index(scope)}
    models = {"scope": scope, "generator": generator}
    return [
        (name, role, BUSY_AT[models[role]] | options)
        for role, faults in FAULTS.items()
        if models[role] not in FIRST_RIG
        for name, options in faults[shares[role] :: 3]
    ]


def bench_of(folder, scope, generator, vxi11=None):
    vxi11 = scope == "infiniivision" if vxi11 is None else vxi11
    return rig_and_bench(
        folder,
        rig={"scope": SCOPES[scope], "generator": GENERATORS[generator], "vxi11": ["scope"] * vxi11},
        scope={"model": scope, "options": QUICK},
        generator={"model": generator, "options": QUICK},
    )


async def assert_still_right(simulation, bench, reference, why):
    _, (capture,) = await measure(bench, **FEW)
    assert (capture.frequency_hz, capture.stacks) == (6e3, 32), why
    assert mismatch(capture, reference) < 0.07, why
    assert not simulation.output_on, why
    assert not simulation.bender_overdriven, why


@slow
@pytest.mark.parametrize(("scope", "generator"), PAIRS)
async def test_a_passing_fault_is_overcome_and_stores_nothing_wrong(tmp_path, scope, generator):
    async with bench_of(tmp_path, scope, generator) as (simulation, bench):
        _, (reference,) = await measure(bench, **FEW)
        for name, role, options in faults_of(scope, generator):
            fault = simulation.inject(name, role, **options)
            await assert_still_right(simulation, bench, reference, (name, role, options))
            assert fault.fired, (name, role, options)
            simulation.clear_faults()


@slow
@pytest.mark.parametrize(
    ("scope", "generator", "vxi11"), [*((*pair, None) for pair in PAIRS), ("infiniivision", "sdg", False)]
)
async def test_a_lasting_fault_or_a_cancel_ends_safely_and_leaves_the_rig_usable(
    tmp_path, scope, generator, vxi11
):
    async with bench_of(tmp_path, scope, generator, vxi11) as (simulation, bench):
        clean, (reference,) = await measure(bench, **FEW)
        for name, role, words in (
            ("no_trigger", "scope", "No trigger.*Sync"),
            ("drop_link", "scope", "Cannot reach the scope"),
            ("drop_link", "generator", "Cannot reach the generator"),
        ):
            simulation.inject(name, role, times=None)
            with pytest.raises((InstrumentError, RigError), match=words):
                await measure(bench, **FEW)
            assert not simulation.output_on
            simulation.clear_faults()

        simulation.inject("no_trigger")  # It keeps the stack from ending before the cancel.
        task = asyncio.create_task(measure(bench, **FEW))
        bench.rig.listeners.append(
            lambda event: isinstance(event, Progress) and event.total and task.cancel()
        )
        with pytest.raises(asyncio.CancelledError):
            await task
        assert not simulation.output_on
        assert [result.id for result in await list_results(bench.store)] == [clean.id]
        simulation.clear_faults()
        await assert_still_right(simulation, bench, reference, "afterwards")


@pytest.mark.parametrize(
    ("tables", "bender", "resonant"),
    [
        ({}, "EXT", "EXT"),
        ({"generator": {"model": "manual"}}, "CH1", "EXT"),
        ({"generator": {"model": "manual"}, "channels": {"trigger": "EXT"}}, "EXT", "EXT"),
        ({"scope": {"model": "ds1000z"}}, "CH1", "CH1"),
        ({"scope": {"model": "ds1000z"}, "channels": {"trigger": "CH3"}}, "CH3", "CH1"),
        ({"scope": {"model": "ds1000z"}, "channels": {"trigger": "CH4", "accelerometer": 2}}, "CH4", "CH4"),
    ],
)
def test_each_test_has_a_trigger_that_the_scope_has(tmp_path, tables, bender, resonant):
    config = rig_config(tmp_path, **tables)
    assert [wiring_for(config, kind).trigger for kind in ("bender", "resonant")] == [bender, resonant]


def test_with_no_external_trigger_the_operator_is_asked_to_move_the_sync_cable(tmp_path):
    config = rig_config(tmp_path, scope={"model": "ds1000z"})
    assert "the scope's CH1 to the Sync output" in cable_change(
        config, [Hookup("bender")], Hookup("resonant")
    )
    assert "the scope's CH1 to the transmitter" in cable_change(
        config, [Hookup("resonant")], Hookup("bender")
    )
