import socket

import pytest

from benderlab.daq.procedures.doctor import examine
from benderlab.daq.rig.connection import claim_rig
from benderlab.daq.service.checks import check_servers
from benderlab.simulators import FrontPanel, SimulatedRig, Specimen
from tests.support import rig_config

QUICK = {"options": {"timeout_scale": 0.2}}
slow = pytest.mark.slow


def simulators(seed=0, traits=None, **options):
    return SimulatedRig(Specimen.draw(seed, **(traits or {})), seed=seed, speed=2000, **options)


async def problems(folder, simulation, **tables):
    config = rig_config(folder, simulation={"speed": simulation.speed}, **tables)
    with claim_rig(config, None, simulation) as rig:
        findings = await examine(rig) + await check_servers(config)
    assert not simulation.output_on
    assert simulation.pressure_set_points == []
    return {finding.check: finding.problem for finding in findings if finding.status == "failed"}


def addresses(simulation, **changes):
    return {
        name: {"resource": resource} | QUICK for name, resource in (simulation.resources | changes).items()
    }


async def test_a_wrong_address_and_swapped_instruments_are_all_named(tmp_path):
    with simulators() as simulation, socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        tables = addresses(
            simulation,
            generator=simulation.resources["scope"],
            scope=simulation.resources["generator"],
            filter=f"TCPIP0::127.0.0.1::{unused.getsockname()[1]}::SOCKET",
        )
        found = await problems(tmp_path, simulation, **tables)
    assert found == {"generator": "wrong_model", "scope": "wrong_model", "filter": "wrong_address"}


@pytest.mark.parametrize(
    ("fault", "seed", "expected"),
    [
        pytest.param("no_trigger", 0, {"trigger": "no_trigger"}, marks=slow),
        ("dead_receiver", 0, {"receiver": "dead_receiver"}),
        *(pytest.param("dead_receiver", s, {"receiver": "dead_receiver"}, marks=slow) for s in (1, 11)),
        *(pytest.param("probe_mismatch", s, {}, marks=slow) for s in (1, 11)),
    ],
)
async def test_wiring_faults_are_named(tmp_path, fault, seed, expected):
    with simulators(seed) as simulation:
        simulation.inject(fault)
        assert await problems(tmp_path, simulation, scope=QUICK) == expected


@slow
async def test_clipping_is_named(tmp_path):
    table = {"model": "manual", "resource": "", "receiver": {"gain_db": 60}}
    with simulators(traits={"sensitivity": 0.005}, filter=FrontPanel(gain_db=60)) as simulation:
        assert await problems(tmp_path, simulation, filter=table) == {"receiver": "clipping"}


@pytest.mark.parametrize(("cabled", "expected"), [("resonant", {"transmitter": "no_drive"}), (None, {})])
async def test_the_coils_are_safe_however_they_are_cabled(tmp_path, cabled, expected):
    with simulators() as simulation:
        simulation.connect(cabled)
        assert await problems(tmp_path, simulation, limits={"coil_vpp": 5}) == expected
        assert "TRIG:SOUR IMM" not in simulation.messages("generator")
        assert simulation.max_strain < 1e-5
        assert simulation.max_bender_v <= 2.501


async def test_a_database_in_a_missing_folder_is_named(tmp_path):
    with simulators() as simulation:
        simulation.connect("resonant")  # which cuts the wiring check short
        assert (await problems(tmp_path / "gone", simulation))["database"] == "unavailable"


@slow
async def test_servers_that_are_down_are_named(tmp_path):
    with simulators() as simulation, socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        port = unused.getsockname()[1]
        tables = {
            "mqtt": {"host": "127.0.0.1", "port": port},
            "database": {"shared_url": f"postgresql://u@127.0.0.1:{port}/lab"},
        }
        assert set(await problems(tmp_path, simulation, **tables)) == {"broker", "shared database"}
