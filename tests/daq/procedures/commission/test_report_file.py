import json

import pytest

from benderlab.analysis.errors import InputError
from benderlab.daq.cli.app import main
from benderlab.daq.procedures.commission import Commissioning, commission, replay, report_text
from benderlab.daq.rig.connection import claim_rig
from benderlab.drivers.fixed_filters import NoFilter
from benderlab.drivers.links.transcript import Recording, transcribed
from tests.daq.procedures.commission.support import commissioned, problems, simulators
from tests.support import rig_config


class OwnFilter(NoFilter):
    def __init__(self, resource, *, login):
        super().__init__()
        self.identity = f"our filter at {resource}, as {login['key']}"


async def test_a_replay_finds_what_the_rig_showed_with_no_instrument(tmp_path):
    with simulators(("filter", "types")) as sim:
        sim.inject("drop_link", "scope", on="CURV?", after=5)
        outcome, path = await commissioned(tmp_path, sim)
    assert problems(outcome) == {
        "receiver high-pass": "differs",
        "receiver low-pass": "differs",
        "links": "retried",
    }
    again, name, simulated = await replay(path)
    assert (name, simulated, again.paths) == ("rig-1", True, outcome.paths)
    assert [(c.check, c.status, c.message) for c in again.checks] == [
        (c["check"], c["status"], c["message"]) for c in json.loads(path.read_text())["checks"]
    ]

    path.write_text(path.read_text().replace("CH1.2;M1;TY1", "CH1.2;M7;TY1"))
    with pytest.raises(InputError, match=r"now sends 'CH1\.2;M1;TY1' where it sent 'CH1\.2;M7;TY1'"):
        await replay(path)


@pytest.mark.slow
async def test_a_wait_that_timed_out_is_replayed(tmp_path):
    with simulators() as sim:
        sim.inject("no_trigger")
        outcome, path = await commissioned(tmp_path, sim)
    assert problems(outcome) == problems((await replay(path))[0]) == {"burst": "no_trigger"}


async def test_the_report_holds_no_address_and_no_secret(tmp_path, simulated_rig):
    for role in ("generator", "scope", "pressure"):
        simulated_rig.inject("refuse_connection", role, times=None)
    config = rig_config(
        tmp_path,
        **{role: {"resource": simulated_rig.resources[role]} for role in ("generator", "scope")},
        pressure={"resource": simulated_rig.resources["pressure"], "folder": "/home/secret-person"},
        filter={
            "model": f"{__name__}:OwnFilter",
            "resource": "secret-door",
            "options": {"login": {"key": "secret-1"}},
        },
        database={"shared_url": "postgresql://secret-user@127.0.0.1/lab"},
        mqtt={"host": "127.0.0.1", "username": "secret-name"},
    )
    outcome, recording = Commissioning(["bender"]), Recording()
    with transcribed(recording), claim_rig(config, None) as rig:
        await commission(rig, outcome)
        text = report_text(rig, outcome, recording)
    assert "secret-1" in str(outcome.checks)
    assert "127.0.0.1" in str(outcome.checks)
    assert [word for word in ("secret", "127.0.0.1", str(tmp_path)) if word in text] == []
    assert "Cannot reach the scope at TCPIP0::host::" in text

    (path := tmp_path / "report.json").write_text(text)
    with pytest.raises(InputError, match="own driver"):
        await replay(path)


@pytest.mark.parametrize("content", [b"", b"[]", b'{"format": "benderlab commission 1"', b"\xff\x00\x80"])
def test_another_file_is_refused(tmp_path, capsys, content):
    (path := tmp_path / "report.json").write_bytes(content)
    assert main(["commission", "--replay", str(path)]) == 2
    assert "not a whole report" in capsys.readouterr().err


@pytest.mark.slow
def test_the_command_needs_no_person_on_simulators_and_overwrites_nothing(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["init", "."]) == 0
    capsys.readouterr()
    assert main(["commission", "--json"]) == 0
    first = json.loads(capsys.readouterr().out)
    assert (first["ok"], first["simulated"]) == (True, True)
    assert main(["commission", "--yes", "--out", first["file"]]) == 2
    assert main(["commission", "--replay", first["file"], "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["checks"] == first["checks"]
