"""What is refused before anything moves, and what the plan says."""

import pytest

from benderlab.analysis.errors import InputError
from benderlab.daq.sequence import (
    Ask,
    Bender,
    Pressure,
    Repeat,
    Resonant,
    Stages,
    Torsional,
    Update,
    Vent,
    Wait,
    WaitForPressure,
    WaitForVs,
    check_sequence,
    load_sequence,
)
from benderlab.daq.sequence.check import _count
from benderlab.daq.sequence.file import parse_sequence
from tests.daq.sequence.support import sequence
from tests.support import rig_config, specimen_config


def plan(folder, *steps, specimen=None, **tables):
    return check_sequence(sequence(*steps), rig_config(folder, **tables), specimen_config(**specimen or {}))


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("", "no list of steps"),
        ('[steps]\ndo = "bender"', "double brackets"),
        ('[[step]]\ndo = "bender"', r"unknown key step \(did you mean steps"),
        ('source = "x"\nsteps = [{do = "bender"}]', "unknown key source"),
        ("steps = [{minutes = 1}]", "step 1: do is missing"),
        ('steps = [{do = "bendr"}]', "did you mean bender"),
        ('steps = [{do = "bender"}, {do = "wait", minute = 1}]', r"step 2 \(wait\).*did you mean minutes"),
        ('steps = [{do = "wait"}]', "give seconds, minutes or hours"),
        ('steps = [{do = "wait", hours = -1}]', "hours = -1"),
        ('steps = [{do = "wait", hours = nan}]', "finite"),
        ('steps = [{do = "wait", hours = 1e9}]', "a year"),
        ('steps = [{do = "wait", hours = true}]', "not true or false"),
        ('steps = [{do = "pressure"}]', "either effective_stress_kpa or cell_pressure_kpa"),
        ('steps = [{do = "update", height_mm = 139, ask = "settlement_mm"}]', "only one of height_mm"),
        ('steps = [{do = "ask", message = " "}]', "message"),
        ('steps = [{do = "repeat", times = 2}]', r"step 1: no list of steps.*\[\[steps.steps\]\]"),
        ('steps = [{do = "repeat", times = 2, steps = [{do = "x"}]}]', "step 1.1: unknown step"),
        ('steps = [{do = "repeat", at_minutes = [2, 1], steps = [{do = "bender"}]}]', "must rise"),
        ('steps = [{do = "repeat", times = 2, factor = 3, steps = [{do = "bender"}]}]', "first_minutes"),
        ('steps = [{do = "repeat", times = 5000, first_minutes = 1, steps = [{do = "bender"}]}]', "a year"),
        ("steps = " + '[{do = "repeat", times = 2, steps = ' * 9 + "[]" + "}]" * 9, "nested 5 deep"),
    ],
)
def test_a_bad_file_is_refused_by_step_and_key(tmp_path, text, complaint):
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(InputError, match=complaint):
        load_sequence(tmp_path / "s.toml")


def test_a_file_and_python_give_the_same_steps(tmp_path):
    text = '[[steps]]\ndo = "Repeat"\ntimes = 2\n[[steps.steps]]\ndo = "bender"\nfrequencies_khz = [5, 8]'
    (tmp_path / "ageing.toml").write_text(text, encoding="utf-16")
    loaded = load_sequence(tmp_path / "ageing.toml")
    built = sequence(Repeat(times=2, steps=[Bender(frequencies_khz=[5, 8])]), name="ageing")
    assert loaded.as_table() == built.as_table()
    assert parse_sequence(built.as_table(), "stored") == built


@pytest.mark.parametrize(
    ("steps", "changes", "complaint"),
    [
        ([Pressure(effective_stress_kpa=9)], {}, "min_effective_stress_kpa"),
        ([Pressure(cell_pressure_kpa=205)], {"specimen": {"back_pressure_kpa": 200}}, "stress of 5 kPa"),
        ([Pressure(effective_stress_kpa=700)], {"specimen": {"back_pressure_kpa": 200}}, "of 900 kPa"),
        ([Pressure(effective_stress_kpa=50, rate_kpa_s=3)], {}, "ramp_kpa_s"),
        ([Pressure(effective_stress_kpa=50)], {"pressure": None}, r"no \[pressure\] table"),
        ([Bender(), Stages(effective_stresses_kpa=[50, 900], steps=[Bender()])], {}, "step 2: A cell"),
        ([Vent(below_floor=True)], {"specimen": {"back_pressure_kpa": 200}}, "below the back pressure"),
        ([Vent()], {}, "add below_floor = true"),
        ([Vent(below_floor=True), Bender()], {}, "Vent last"),
        ([Repeat(times=2, steps=[Bender(), Vent(below_floor=True)])], {}, "step 1.1: This follows a vent"),
        ([WaitForPressure()], {"pressure": {"model": "operator"}}, "cannot be read"),
        ([Bender(amplitude_vpp=12)], {}, "bender_vpp"),
        ([WaitForVs()], {"bender": {"amplitude_vpp": 12}}, "bender_vpp"),
        ([Bender()], {"specimen": {"tip_to_tip_mm": None}}, "tip_to_tip_mm"),
        ([Resonant(strains_pct=[0.001, 0.5])], {}, "strain_pct"),
        ([Torsional()], {"column": None}, r"\[column\]"),
        ([Update(height_mm=0.139)], {}, "Check the unit"),
        ([Repeat(times=20, steps=[Update(drained_cm3=20)])], {}, "no voids"),
        ([Repeat(times=50_000, steps=[Repeat(times=50_000, steps=[Bender()])])], {}, "2,500,000,000 steps"),
    ],
)
def test_a_step_beyond_the_rig_is_refused(tmp_path, steps, changes, complaint):
    with pytest.raises(InputError, match=complaint):
        plan(tmp_path, *steps, **changes)


def test_the_limits_themselves_are_allowed(tmp_path):
    steps = [Pressure(cell_pressure_kpa=110.1), Pressure(effective_stress_kpa=699.9, rate_kpa_s=2)]
    planned = plan(tmp_path, *steps, specimen={"back_pressure_kpa": 100.1}).steps
    assert [step.cell_pressure_pa for step in planned] == pytest.approx([110.1e3, 800e3])
    assert planned[1].duration_s == pytest.approx(689.9 / 2 + 10)


@pytest.mark.parametrize(
    ("schedule", "minutes"),
    [
        ({"times": 3, "every_minutes": 10}, [0, 10, 20]),
        ({"times": 4, "first_minutes": 1, "factor": 10}, [1, 10, 100, 1000]),
        ({"at_minutes": [0, 4, 9]}, [0, 4, 9]),
        ({"times": 2}, [0, 0.5]),
        ({"times": 1, "every_minutes": 5}, [0]),
    ],
)
def test_schedules_count_from_the_start_of_the_repeat(tmp_path, schedule, minutes):
    steps = [Wait(hours=1), Repeat(steps=[Wait(seconds=30), Ask(message="x")], **schedule)]
    planned = plan(tmp_path, *steps).steps
    assert [(step.start_s - 3630) / 60 for step in planned if step.kind == "ask"] == minutes
    assert _count(steps) == len(planned)


def test_cables_are_moved_only_where_tests_share_a_port(tmp_path):
    assert not any(step.cable_change for step in plan(tmp_path, Bender(), Bender()).steps)
    first, second, third, fourth = plan(tmp_path, Bender(), Resonant(), Resonant(), Torsional()).steps
    assert first.cable_change == "Connect the generator's output to the bender transmitter."
    assert second.cable_change.startswith("Connect the generator's output to the power amplifier")
    assert "CH4 to the accelerometer" in second.cable_change
    assert third.cable_change is None
    assert fourth.cable_change.endswith("the scope's CH4 to the displacement sensor.")


def test_a_dry_run_touches_nothing(cli, project):
    before = sorted(project.iterdir())
    planned = cli("run", "sequence.toml", "--dry-run", "--json").json
    assert [step["kind"] for step in planned["steps"]] == ["pressure", "wait", "bender"] * 6
    assert planned["duration_s"] == pytest.approx(sum(step["duration_s"] for step in planned["steps"]))
    (project / "sequence.toml").write_text('steps = [{do = "bender"}, {do = "resonant"}]')
    assert (
        "Operator: Connect the generator's output to the power"
        in cli("run", "sequence.toml", "--dry-run").out
    )
    assert sorted(project.iterdir()) == before


def test_a_fault_in_the_last_step_stops_the_first(cli, project):
    with (project / "sequence.toml").open("a") as file:
        file.write('[[steps]]\ndo = "pressure"\neffective_stress_kpa = 3000')
    refused = cli("run", "sequence.toml")
    assert (refused.status, refused.out) == (2, "")
    assert "sequence.toml, step 2: A cell pressure of 3000 kPa" in refused.err
    assert not (project / "benderlab.db").exists()


@pytest.mark.parametrize(
    "words",
    [["missing.toml"], ["sequence.toml", "--resume", "--restart"], ["sequence.toml", "--restore-pressure"]],
)
def test_bad_arguments(cli, project, words):
    assert cli("run", *words).status == 2
