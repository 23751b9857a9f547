import json
import time

import numpy as np
import pytest

from benderlab.simulators import SimulatedRig, Specimen
from tests.simulators.wire import lab

GENTLY = ":UNIT:PRES KPA;:SOUR:PRES:SLEW 2;SLEW:MODE LIN;OVER 0"


def move(bench, kpa, settings=GENTLY, wait_s=300):
    bench.pressure.do(settings, f":SOUR:PRES {kpa}", ":OUTP:STAT 1")
    bench.rig.sleep(wait_s)
    pressure, settled = bench.pressure.ask(":SENS:PRES:INL?").split(" ", 1)[1].split(", ")
    return float(pressure), settled == "1"


def highest_kpa(rig):
    return max(pressure for _, pressure in rig.pressure_history) / 1e3


@pytest.mark.parametrize(
    ("message", "reply"),
    [
        (":SOUR:PRES 0.5;:SOUR:PRES?", ":SOUR:PRES:LEV:IMM:AMPL 0.5000000"),
        (":SOUR:PRES 500;:UNIT:PRES BAR;:SOUR:PRES?", ":SOUR:PRES:LEV:IMM:AMPL 0.5000000"),
        (":OUTP:STAT?;:SOUR:PRES:SLEW:MODE?", ":OUTP:STAT 0;:SOUR:PRES:SLEW:MODE MAX"),
        (":SOUR:PRES:SLEW:OVER?", ":SOUR:PRES:SLEW:OVER:STAT 1"),
        (":SOUR:PRES:SLEW 4;SLEW?", ":SOUR:PRES:SLEW 4.0000000"),
        (":SOUR:PRES 1E9;:SYST:ERR?", ':SYST:ERR -222,"Data out of range"'),
        (":SYST:ERR?", ":SYST:ERR 0, No error"),
    ],
)
def test_replies_carry_their_full_header(message, reply):
    with lab() as bench:
        assert bench.pressure.ask(message) == reply


def test_a_linear_ramp_keeps_its_rate_and_does_not_overshoot():
    with lab(Specimen(back_pressure_pa=200e3)) as bench:
        assert move(bench, 400) == (pytest.approx(400, abs=0.05), True)
        t, pressure = np.array(bench.rig.pressure_history).T
        assert (np.diff(pressure) / np.diff(t)).max() == pytest.approx(2e3, rel=1e-3)
        assert highest_kpa(bench.rig) <= 400
        assert bench.rig.effective_stress_pa == pytest.approx(200e3)
        assert bench.rig.pressure_set_points == [400e3]


def test_the_factory_settings_overshoot():
    with lab() as bench:
        assert move(bench, 200, settings=":UNIT:PRES KPA;:SOUR:PRES:SLEW 1E-6")[1]
        assert highest_kpa(bench.rig) == pytest.approx(204)


def test_the_flag_stays_down_during_a_slow_ramp():
    with lab() as bench:
        pressure, settled = move(bench, 2000, settings=GENTLY + ";:SOUR:PRES:SLEW 1E-4", wait_s=1e4)
        assert 100.9 < pressure < 2000
        assert not settled


@pytest.mark.parametrize("message", [":OUTP:STAT 1", ":SOUR:PRES:LEV:IMM:AMPL:VENT 1"])
def test_venting_or_the_factory_set_point_empties_the_cell(message):
    with lab(Specimen(back_pressure_pa=200e3)) as bench:
        bench.pressure.do(message)
        bench.rig.sleep(100)
        assert bench.rig.min_effective_stress_pa == pytest.approx(-200e3, abs=1)
        assert bench.pressure.ask(":SOUR:PRES:VENT?")[-1] == ("2" if "VENT" in message else "0")


def test_stiffness_creeps_up_after_a_step():
    rig = SimulatedRig(Specimen(sand="jumunjin"))
    before = rig.true_vs_m_s
    rig.set_cell_pressure(200e3)
    assert rig.true_vs_m_s / before == pytest.approx(2 ** (0.25 * 0.9), rel=3e-3)
    rig = SimulatedRig(Specimen(sand="jumunjin"), speed=1e6)
    rig.set_cell_pressure(200e3)
    rig.sleep(5000)
    assert rig.true_vs_m_s / before == pytest.approx(2**0.25, rel=1e-4)


def test_a_leak_holds_the_cell_short_and_drains_it_without_control():
    with lab() as bench:
        bench.rig.inject("leak")
        assert move(bench, 200) == (pytest.approx(180, abs=0.05), False)
        bench.pressure.do(":OUTP:STAT 0")
        bench.rig.sleep(600)
        assert bench.rig.cell_pressure_pa < 70e3
        bench.rig.clear_faults()
        assert move(bench, 200) == (pytest.approx(200, abs=0.05), True)


def test_a_fault_can_wait_for_a_later_set_point():
    with lab() as bench:
        bench.rig.inject("overshoot", after=1, times=1)
        move(bench, 200)
        assert highest_kpa(bench.rig) <= 200
        move(bench, 300)
        assert highest_kpa(bench.rig) == pytest.approx(320)
        move(bench, 400)
        assert highest_kpa(bench.rig) <= 400


def test_slow_settling():
    with lab() as bench:
        bench.rig.inject("slow_settle", amount=1e7)
        assert not move(bench, 200)[1]


def test_the_cell_goes_on_with_its_ramp_while_no_process_runs(tmp_path):
    path = tmp_path / "state.json"
    with lab(state_path=path) as bench:
        bench.rig.set_height(0.138)
        move(bench, 300, settings=GENTLY + ";:SOUR:PRES:SLEW 1E-4", wait_s=0)
        as_if_killed = json.loads(path.read_text(encoding="utf-8"))
    path.write_text(json.dumps(as_if_killed | {"saved_at": time.time() - 3600}), encoding="utf-8")
    with lab(state_path=path) as bench:
        assert bench.rig.cell_pressure_pa == pytest.approx(300e3)
        assert bench.pressure.ask(":OUTP:STAT?;:UNIT:PRES?") == ":OUTP:STAT 1;:UNIT:PRES KPA"
        assert bench.rig.specimen.tip_to_tip_m == pytest.approx(0.128)
    assert SimulatedRig(Specimen(effective_stress_pa=50e3), state_path=path).cell_pressure_pa == 50e3


def test_damage_outlives_the_process(tmp_path):
    with lab(state_path=tmp_path / "state.json") as bench:
        bench.prepare(0.5, 12, cycles=2, division_s=1)
        bench.generator.ask("*TRG;*OPC?")
        damage = bench.rig.damage
        assert damage > 0
        assert SimulatedRig(Specimen(), state_path=tmp_path / "state.json").damage == damage


def test_a_state_that_cannot_be_saved_stops_nothing_and_a_broken_one_is_named(tmp_path):
    (tmp_path / "state.json.new").mkdir()
    with lab(state_path=tmp_path / "state.json") as bench:
        assert move(bench, 200)[1]
    (tmp_path / "state.json").write_text("[", encoding="utf-8")
    with pytest.raises(ValueError, match="delete it"):
        SimulatedRig(state_path=tmp_path / "state.json")
