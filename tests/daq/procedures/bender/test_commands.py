import socket

import pytest


def test_from_doctor_to_a_plotted_measurement(cli, project):
    report = cli("doctor", "--json", "--wire-log", "wire.log").json
    assert (report["ok"], report["simulated"]) == (True, True)
    assert [check["problem"] for check in report["checks"] if check["problem"]] == ["uncalibrated"]
    assert "generator > OUTP OFF" in (project / "wire.log").read_text(encoding="utf-8")

    assert cli("calibrate", "--json").json["polarity"] == "normal"
    row = cli("measure", "bender", "--stacks", 64, "--plot", "traces.png", "--json").json
    assert row["stacks"] == 64
    assert "uncalibrated" not in row["flags"]
    assert cli("results", "--json").json == [row]
    assert (project / "traces.png").read_bytes().startswith(b"\x89PNG")


def test_a_failed_check_is_exit_status_one(cli, project):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        table = f'resource = "TCPIP0::127.0.0.1::{unused.getsockname()[1]}::SOCKET"\n'
        (project / "rig.toml").write_text(
            f'name = "a"\n[generator]\n{table}[scope]\n{table}', encoding="utf-8"
        )
        outcome = cli("doctor")
    assert (outcome.status, outcome.out.count("Wrong address")) == (1, 2)
    assert "generator, scope" in outcome.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("measure bender --stacks 0", "stacks"),
        ("measure bender --amplitude-vpp 15", "limits.bender_vpp"),
        ("measure bender --frequency-khz nan", "frequencies_khz"),
        ("measure bender --frequency-khz 5000", "frequencies_khz"),
        ("measure bender --plot nowhere/traces.png", "does not exist"),
        ("calibrate --amplitude-vpp 15", "limits.bender_vpp"),
        ("calibrate --rig other.toml bender", "put the options after"),
    ],
)
def test_bad_options_are_refused_before_the_rig_is_touched(cli, project, arguments, message):
    outcome = cli(*arguments.split())
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err
    assert not (project / "benderlab.db").exists()
