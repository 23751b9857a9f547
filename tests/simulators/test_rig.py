import gc
import json
import os
import socket
import subprocess
import sys
import threading
import tomllib
import tracemalloc

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benderlab.daq.config.specimen import load_specimen
from benderlab.daq.rig.simulation import simulated_specimen
from benderlab.simulators import SimulatedRig, Specimen
from tests.conftest import ROOT
from tests.simulators.wire import Wire, lab, port_of, until


def test_a_drawn_specimen_can_be_rebuilt_from_its_facts():
    drawn = Specimen.draw(3)
    assert SimulatedRig(Specimen(**drawn.facts())).true_vs_m_s == SimulatedRig(seed=3).true_vs_m_s
    assert len({SimulatedRig(seed=seed).true_vs_m_s for seed in range(10)}) == 10


def test_mass_and_void_ratio_follow_from_each_other():
    specimen = Specimen(void_ratio=0.69, saturation=1)
    assert specimen.density_kg_m3 == pytest.approx(1976.3, abs=0.1)
    assert Specimen(dry_mass_kg=specimen.dry_mass_kg).void_ratio == pytest.approx(0.69)
    assert specimen.resized(0.126).void_ratio == pytest.approx(1.69 * 0.9 - 1)


@pytest.mark.parametrize(
    ("facts", "words"),
    [
        ({"height_m": -1}, "height_m"),
        ({"tip_to_tip_m": 0.2}, "exceeds"),
        ({"dry_mass_kg": 850}, "no voids"),
        ({"saturation": 100}, "fraction"),
        ({"effective_stress_pa": float("nan")}, "effective_stress_pa"),
        ({"dampning": 0.01}, "no 'dampning'"),
    ],
)
def test_impossible_specimens_are_refused(facts, words):
    with pytest.raises(ValueError, match=words):
        Specimen(**facts)


def test_leaving_the_block_ends_every_thread_and_frees_the_ports():
    threads = set(threading.enumerate())
    with SimulatedRig(speed=1e4) as rig:
        wire, port = Wire(rig.resources["scope"]), port_of(rig.resources["scope"])
        fault = rig.inject("late_reply", amount=1e4)
        wire.write("*IDN?")
        until(lambda: fault.fired)
    with wire:
        assert wire.read() == ""
    assert set(threading.enumerate()) <= threads
    with SimulatedRig(ports={"scope": port}) as rig:
        assert port_of(rig.resources["scope"]) == port


WORDS = [
    "FREQ",
    "VOLT",
    "VOLT:OFFS",
    "VOLT:UNIT",
    "OUTP:LOAD",
    "BURS:NCYC",
    "BURS:STAT",
    "OUTP",
    "APPL:SIN",
    "DATA:DAC",
]
WORDS += [
    "SWE:STAT",
    "HOR:SCALE",
    "HOR:POS",
    "CH1:SCALE",
    "CH1:POS",
    "DATA:STOP",
    "SOUR:PRES",
    "SOUR:PRES:SLEW",
    "CH",
    "M",
    "*ESE",
]
VALUES = [
    "",
    "0",
    "1",
    "-1",
    "1E999",
    "1E-999",
    "nan",
    "INF",
    "MAX",
    "DBM",
    "1 DBM",
    "#9",
    "VOLATILE,#13abc",
    '"',
    "\xb2",
]


def test_mistyped_commands_never_end_a_connection():
    with lab() as bench:

        @settings(max_examples=150, deadline=None, database=None, derandomize=True)
        @given(st.lists(st.tuples(st.sampled_from(WORDS), st.sampled_from(VALUES)), max_size=4))
        def send(commands):
            lines = [f"{word} {value}" for word, value in commands]
            for wire in (bench.generator, bench.scope, bench.pressure):
                wire.do(*lines)
            assert bench.generator.ask("APPL?")
            assert all(bench.filter.ask(line) for line in lines)

        send()


@pytest.mark.slow
def test_memory_stays_flat():
    with lab() as bench:
        bench.show(2, 0.01)

        def measure(numbers):
            for number in numbers:
                bench.rig.set_cell_pressure(100e3 + 1e3 * (number // 20))
                bench.prepare(5000 + number, 10, period_s=0.03, division_s=2.5e-4, averages=16)
                bench.acquire()
                bench.trace(2)
            gc.collect()
            return tracemalloc.get_traced_memory()[0]

        tracemalloc.start()
        try:
            warm, later = measure(range(400)), measure(range(400, 800))
        finally:
            tracemalloc.stop()
    assert later - warm < 200_000


def test_the_fixture_serves_another_projects_tests(tmp_path):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    (plugin,) = project["entry-points"]["pytest11"].values()
    (tmp_path / "test_lab.py").write_text(
        "import sys, pytest\n"
        "assert 'numpy' not in sys.modules\n"
        "@pytest.mark.simulated_rig(speed=50)\n"
        "def test_it(simulated_rig):\n"
        "    assert simulated_rig.speed == 50 and simulated_rig.resources['scope']\n",
        encoding="utf-8",
    )
    result = subprocess.run(
        [sys.executable, "-m", "pytest", "-p", plugin, "--strict-markers"],
        cwd=tmp_path,
        env=os.environ | {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"},
        capture_output=True,
        text=True,
    )
    assert "1 passed" in result.stdout, result.stdout


def test_the_sim_command_serves_the_folders_specimen_until_it_is_stopped(project):
    launch = "import sys; from benderlab.daq.cli.app import main; sys.exit(main())"
    options = [
        "--speed",
        "1000",
        "--scope",
        "TBS1052B",
        "--fault",
        "garbled_reply:generator,after=1,times=always",
    ]
    with subprocess.Popen(
        [sys.executable, "-c", launch, "sim", "--json", *options], stdout=subprocess.PIPE
    ) as process:
        try:
            served = json.loads(process.stdout.readline())
            with Wire(served["scope"]) as scope, Wire(served["generator"]) as generator:
                assert "TBS 1052B" in scope.ask("*IDN?")
                assert [generator.ask("FUNC?") == "SIN" for _ in range(3)] == [True, False, False]
        finally:
            process.terminate()
    assert (
        served["true_vs_m_s"]
        == SimulatedRig(simulated_specimen(load_specimen(project / "specimen.toml"))).true_vs_m_s
    )
    assert served["pressure"].startswith("socket://127.0.0.1:")
    assert process.returncode == 0 or sys.platform == "win32"


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--fault", "gremlins"], "Choose from"),
        (["--fault", "leak,times=often"], "Write it as"),
        (["--port", "5025"], "scope=5025"),
        (["--port", "scope=70000"], "0 to 65535"),
        (["--speed", "0"], "positive"),
        (["--scope", "DPO3014"], "TDS2014C"),
        (["--specimen", "absent.toml"], "absent.toml"),
    ],
)
def test_the_sim_command_explains_bad_options(cli, options, words):
    outcome = cli("sim", *options)
    assert (outcome.status, outcome.out) == (2, "")
    assert words in outcome.err


def test_the_sim_command_names_a_port_that_is_taken(cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        outcome = cli("sim", "--port", f"scope={port}")
    assert outcome.status == 1
    assert f"scope on port {port}" in outcome.err
