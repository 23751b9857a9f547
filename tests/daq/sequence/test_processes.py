"""`benderlab run` as a real process: killed, signalled, and out of disk."""

import random
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, contextmanager

import pytest

from benderlab.daq.config.specimen import load_specimen
from benderlab.daq.rig.simulation import SimulatedRig, simulated_specimen

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(sys.platform == "win32", reason="POSIX signals and limits"),
]

RUN = [sys.executable, "-m", "benderlab.daq", "run", "sequence.toml"]
BENDER = '{do = "bender", stacks = 16, frequencies_khz = [5, 8], extra_captures = 0}'
REVISIONS = "SELECT id, measurement_id, revision, vs_m_s FROM results ORDER BY rowid"


@contextmanager
def instruments(project, speed):
    """Simulators in this process, which the command reaches by their addresses."""
    with SimulatedRig(simulated_specimen(load_specimen(project / "specimen.toml")), speed=speed) as sim:
        text = (project / "rig.toml").read_text().replace("speed = 500", f"speed = {speed}")
        for role in ("generator", "filter", "scope", "pressure"):
            text = text.replace('resource = "simulated"', f'resource = "{sim.resources[role]}"', 1)
        (project / "rig.toml").write_text(text)
        yield sim


@contextmanager
def started(*arguments, **options):
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    with subprocess.Popen([*RUN, *arguments], text=True, **pipes, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_for(condition, process):
    while not condition():
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.002)


def rows(project, query):
    with closing(sqlite3.connect(project / "benderlab.db")) as connection:
        return connection.execute(query).fetchall()


def kill_at_random(rng, *arguments, ahead=False):
    """Returns whether the run was cut short. Most kills come after the imports, where they can do harm."""
    with started(*arguments) as process:
        told = ""
        if ahead:  # A fast machine would otherwise finish before its last kill.
            told = process.stderr.readline()
        elif rng.random() < 0.1:
            time.sleep(rng.uniform(0, 2))
        else:
            # Counting lines instead of seconds spreads the kills alike on a fast or a loaded machine.
            told = "".join(process.stderr.readline() for _ in range(rng.randint(1, 5)))
            time.sleep(rng.choice([0, rng.uniform(0, 0.03), rng.uniform(0, 0.5), rng.uniform(0, 1.5)]))
        process.kill()
        assert process.wait() in (0, -signal.SIGKILL), told + process.stderr.read()
        return process.returncode != 0


@pytest.mark.timeout(1500)
def test_fifty_kills_lose_and_double_nothing(cli, project):
    rng, stresses_kpa, kills = random.Random(6), list(range(40, 341, 5)), 0
    (project / "sequence.toml").write_text(
        f'[[steps]]\ndo = "stages"\neffective_stresses_kpa = {stresses_kpa}\nrate_kpa_s = 0.1\n'
        f'steps = [{{do = "update", settlement_mm = 0.01}}, {{do = "wait", seconds = 20}}, {BENDER}]'
    )
    with instruments(project, speed=1000) as sim:
        seen, revisions = [], []
        for kills in range(50):
            cut_short = kill_at_random(rng, *["--resume"][:kills], ahead=len(seen) > kills + 1)
            assert cut_short, "the sequence is too short for this test"
            if (project / "benderlab.db").exists():
                found = [(row["id"], row["step"]) for row in cli("results", "--json").json]
                assert found[: len(seen)] == seen
                # A later stage may add a revision to an earlier one, but changes none that is stored.
                assert rows(project, REVISIONS)[: len(revisions)] == revisions
                revisions = rows(project, REVISIONS)
                assert ("complete",) not in rows(project, "SELECT status FROM runs")
                seen = found
        outcome = cli("run", "sequence.toml", "--resume", "--json").json
        assert not sim.output_on
        set_points_kpa = [round(pa / 1e3) for pa in sim.pressure_set_points]
    results = outcome["results"]
    assert len(seen) >= 5
    assert [(row["id"], row["step"]) for row in results[: len(seen)]] == seen
    assert rows(project, REVISIONS)[: len(revisions)] == revisions
    assert [row["step"] for row in results] == list(range(1, len(stresses_kpa) + 1))
    assert [row["effective_stress_pa"] / 1e3 for row in results] == pytest.approx(stresses_kpa, abs=0.5)
    assert [row["length_m"] for row in results] == pytest.approx(
        [0.13 - 1e-5 * row["step"] for row in results]
    )
    assert set_points_kpa == sorted(set_points_kpa)
    assert rows(project, "SELECT status FROM runs") == [("complete",)]
    assert rows(project, "SELECT status, count(*) FROM steps GROUP BY status") == [
        ("done", 4 * len(stresses_kpa))
    ]
    sent = rows(project, "SELECT id FROM outbox WHERE kind = 'result'")
    assert sorted(sent) == sorted((revision[0],) for revision in rows(project, REVISIONS))
    assert rows(project, "SELECT count(*) FROM results WHERE revision = 1") == [(len(results),)]
    assert rows(project, "SELECT code FROM events WHERE level = 'alarm'") == []
    assert rows(project, "PRAGMA integrity_check") == [("ok",)]


def test_the_starter_files_survive_kills_with_their_own_simulators(cli, project):
    rng = random.Random(1)
    for kills in range(5):
        kill_at_random(rng, *["--resume"][:kills])
    assert cli("run", "sequence.toml", "--resume").status == 0
    results = cli("results", "--json").json
    assert [(row["step"], round(row["effective_stress_pa"] / 1e3)) for row in results] == [
        (step, 50 * step) for step in range(1, 7)
    ]
    again = cli("run", "sequence.toml", "--resume")
    assert (again.status, "already complete" in again.out) == (0, True)
    assert cli("results", "--json").json == results


@pytest.mark.parametrize("name", ["SIGTERM", "SIGINT"])
@pytest.mark.parametrize("moment", ["ramp", "burst"])
def test_a_signal_leaves_outputs_off_and_pressure_held(project, name, moment):
    rate_kpa_s = 0.01 if moment == "ramp" else 2
    (project / "sequence.toml").write_text(
        f'steps = [{{do = "pressure", effective_stress_kpa = 100, rate_kpa_s = {rate_kpa_s}}}, '
        '{do = "bender", stacks = 4096, ring_down_ms = 2000}, {do = "vent", below_floor = true}]'
    )
    with instruments(project, speed=100) as sim, started() as process:
        if moment == "ramp":
            wait_for(lambda: sim.cell_pressure_pa > 26e3, process)
        else:
            wait_for(lambda: sim.bursts > 200 and sim.output_on, process)
        process.send_signal(getattr(signal, name))
        assert process.wait() == 128 + getattr(signal, name)
        assert "Traceback" not in process.stderr.read()
        held_pa = sim.cell_pressure_pa
        sim.sleep(100)
        assert not sim.output_on
        assert sim.cell_pressure_pa == pytest.approx(held_pa, abs=500)
        assert 25.5e3 < held_pa < 90e3 if moment == "ramp" else held_pa == pytest.approx(100e3, abs=500)
    assert rows(project, "SELECT status FROM runs") == [("interrupted",)]


def test_a_full_disk_stops_the_run_safely_and_says_why(cli, project):
    import resource

    def no_file_past_a_megabyte():
        resource.setrlimit(resource.RLIMIT_FSIZE, (1_000_000, 1_000_000))

    stresses_kpa = list(range(50, 350, 10))
    (project / "sequence.toml").write_text(
        f'steps = [{{do = "stages", effective_stresses_kpa = {stresses_kpa}, steps = [{BENDER}]}}]'
    )
    with instruments(project, speed=1000) as sim:
        full = subprocess.run(RUN, capture_output=True, text=True, preexec_fn=no_file_past_a_megabyte)
        assert full.returncode == 1
        assert "The disk is full" in full.stderr.splitlines()[-1]
        assert "Traceback" not in full.stderr
        held_pa = sim.cell_pressure_pa
        sim.sleep(100)
        assert not sim.output_on
        assert 49e3 < held_pa == pytest.approx(sim.cell_pressure_pa, abs=500)
        kept = cli("results", "--json").json
        assert 0 < len(kept) == full.stderr.count("    Vs ") < len(stresses_kpa)
        revisions = rows(project, REVISIONS)
        assert rows(project, "SELECT status FROM runs") != [("complete",)]
        results = cli("run", "sequence.toml", "--resume", "--json").json["results"]
    assert [row["id"] for row in results[: len(kept)]] == [row["id"] for row in kept]
    assert rows(project, REVISIONS)[: len(revisions)] == revisions
    assert [round(row["effective_stress_pa"] / 1e3) for row in results] == stresses_kpa
