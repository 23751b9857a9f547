"""Drivers that other people wrote against the real instruments."""

import socket
import sys

import numpy as np
import pytest
import pyvisa
import serial

from benderlab.simulators import SimulatedRig, Specimen
from tests.simulators.wire import lab, port_of, until

pytestmark = pytest.mark.filterwarnings(
    "ignore::FutureWarning", "ignore::DeprecationWarning", "ignore::PendingDeprecationWarning"
)


def test_pymeasure_fires_a_burst_that_instrumentkit_reads():
    from instruments.abstract_instruments.comm import SocketCommunicator
    from instruments.tektronix import TekTDS224
    from pymeasure.instruments.agilent import Agilent33220A

    with (
        lab() as bench,
        socket.create_connection(("127.0.0.1", port_of(bench.rig.resources["scope"]))) as link,
    ):
        generator = Agilent33220A(
            bench.rig.resources["generator"],
            visa_library="@py",
            read_termination="\n",
            write_termination="\n",
        )
        generator.shape = "SINUSOID"
        generator.frequency = 10e3
        generator.amplitude_unit = "VPP"
        generator.amplitude = 3
        generator.offset = 0
        generator.burst_mode = "TRIGGERED"
        generator.burst_ncycles = 2
        generator.trigger_source = "BUS"
        generator.burst_state = True
        generator.output = True
        assert (generator.frequency, generator.burst_ncycles, generator.output) == (10e3, 2, True)

        scope = TekTDS224(SocketCommunicator(link))
        scope.sendcmd("HEADER OFF;:CH1:PROBE 1;SCALE 1;POS 0.52;:HOR:SCALE 5E-5;:DATA:SOURCE CH2")
        scope.sendcmd("TRIG:MAIN:MODE NORMAL;LEVEL 1;EDGE:SOURCE EXT;:ACQ:STOPAFTER SEQ;STATE RUN")
        until(lambda: scope.query("TRIG:STATE?") == "READY")
        generator.trigger()
        generator.wait_for_trigger(timeout=60)
        assert generator.check_errors() == []
        generator.adapter.close()
        assert scope.query("*OPC?") == "1"
        t, volts = (np.array(column) for column in scope.channel[0].read_waveform())
        assert scope.query("DATA:SOURCE?") == "CH2"

    # PyMeasure leaves the load at 50 ohm, so the element gets twice the 3 Vpp that was asked for.
    expected = np.where((t >= 0) & (t < 2e-4), 3 * np.sin(2 * np.pi * 10e3 * t), 0)
    assert len(t) == 2500
    assert np.abs(volts - expected).max() < 0.1


def test_gepace_ramps_the_cell():
    from gepace import Pace
    from gepace.pace import RateMode
    from sockio.sio import TCP

    with SimulatedRig(Specimen(), speed=1e3) as rig:
        controller = Pace(TCP("127.0.0.1", port_of(rig.resources["pressure"]), timeout=60))
        module = controller[1]
        assert controller.idn().startswith("GE Druck,PACE5000,SIM")
        assert module.pressure() == pytest.approx(1000, abs=0.3)
        assert module.unit("KPA") == "KPA"
        assert module.src_pressure_rate_mode(RateMode.Linear) is RateMode.Linear
        assert module.src_pressure_rate(2) == 2
        assert module.src_pressure_rate_overshoot(False) is False
        assert module.src_pressure_setpoint(150) == 150
        assert module.start() is True
        until(lambda: module.pressure_in_limits()[1])
        assert module.pressure() == pytest.approx(150, abs=0.25)
        assert controller.error()[0] == 0
        controller.close()
        assert rig.effective_stress_pa == pytest.approx(150e3, abs=250)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no pseudo-terminals")
@pytest.mark.parametrize("ending", [b"\n", b"\r"])
def test_pyserial_reaches_the_controller_on_a_pseudo_terminal(ending):
    with SimulatedRig(speed=1e4, pty=True) as rig:
        for _ in range(2):
            with serial.Serial(rig.resources["pressure"], 9600, timeout=60) as port:
                port.write(b":UNIT:PRES?" + ending)
                assert port.read_until(ending) == b":UNIT:PRES MBAR" + ending


def test_pyvisa_reaches_generator_and_filter_through_the_prologix():
    with SimulatedRig(speed=1e4, prologix=True) as rig:
        manager = pyvisa.ResourceManager("@py")
        with (
            manager.open_resource(rig.resources["prologix"], timeout=60_000),
            manager.open_resource(rig.resources["generator"]) as generator,
            manager.open_resource(rig.resources["filter"]) as filter,
        ):
            generator.write("FREQ +2.5E+3")
            filter.write("CH2.1")
            filter.write("2000F")
            assert filter.read() == "00 2.000E+3 02.1 00 AC \r\n"
            assert generator.query("FREQ?") == "+2.5000000000000E+03\n"
            generator.write("VOLT?")
            assert generator.query("SYST:ERR?").startswith("-410,")
            filter.clear()
            assert filter.query("F") == "00 100.0E+3 01.1 00 AC \r\n"
