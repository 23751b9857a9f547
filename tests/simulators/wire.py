"""A bare client for the simulators, so that their tests do not lean on the product's drivers."""

import socket
import time
from contextlib import ExitStack, contextmanager

import numpy as np

from benderlab.simulators import SimulatedRig, Specimen

QUIET = {"noise_v": 0.0, "hum_v": 0.0, "offset_v": 0.0, "crosstalk": 0.0}


def port_of(resource):
    return int(resource.split("::")[2] if "::" in resource else resource.rsplit(":", 1)[1])


def until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.0005)


class Wire:
    def __init__(self, resource):
        self.socket = socket.create_connection(("127.0.0.1", port_of(resource)), timeout=60)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.file = self.socket.makefile("rb")

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.file.close()
        self.socket.close()

    def write(self, message):
        self.socket.sendall(message.encode("latin-1") + b"\n")

    def read(self):
        return self.file.readline().decode("latin-1").rstrip("\r\n")

    def ask(self, message):
        self.write(message)
        return self.read()

    def do(self, *messages):
        """Send settings, and return once they have taken effect."""
        for message in messages:
            self.write(message)
        assert "SIM" in self.ask("*IDN?")

    def silent(self):
        """Whether nothing arrives for a while. The wire is of no use afterwards."""
        self.socket.settimeout(0.1)
        try:
            self.file.read(1)
        except TimeoutError:
            return True
        return False

    def block(self, message="CURVE?"):
        self.write(message)
        assert self.file.read(1) == b"#"
        data = self.file.read(int(self.file.read(int(self.file.read(1)))))
        assert self.file.read(1) == b"\n"
        return data


class Lab:
    """A rig with a wire to each instrument, and the few procedures that the tests share."""

    def __init__(self, rig, stack):
        self.rig = rig
        self.generator, self.filter, self.scope, self.pressure = (
            stack.enter_context(Wire(resource)) if resource else None for resource in rig.resources.values()
        )

    def prepare(self, frequency_hz, vpp, *, cycles=1, period_s=None, division_s, position_s=None, averages=1):
        self.generator.do(
            f"OUTP OFF;:OUTP:LOAD INF;:TRIG:SOUR BUS;:FREQ {frequency_hz};:VOLT {vpp}",
            f"BURS:NCYC {cycles};STAT ON",
            *([f"BURS:INT:PER {period_s};:TRIG:SOUR IMM"] if period_s else []),
            "OUTP ON",
        )
        self.scope.do(
            "HEADER OFF;:ACQ:STATE STOP;STOPAFTER SEQ",
            f"ACQ:MODE AVE;NUMAVG {averages}" if averages > 1 else "ACQ:MODE SAMPLE",
            "TRIG:MAIN:MODE NORMAL;EDGE:SOURCE EXT;:TRIG:MAIN:LEVEL 1",
            f"HOR:SCALE {division_s};POS {4 * division_s if position_s is None else position_s}",
        )
        self.timed = period_s is not None

    def show(self, channel, volts_per_division):
        self.scope.do(f"SEL:CH{channel} ON;:CH{channel}:PROBE 1;SCALE {volts_per_division}")

    def acquire(self):
        self.scope.do("ACQ:STATE RUN")
        if not self.timed:
            until(lambda: self.scope.ask("TRIG:STATE?") == "READY")
            assert self.generator.ask("*TRG;*OPC?") == "1"
        assert self.scope.ask("*OPC?") == "1"

    def codes(self, channel):
        self.scope.write(f"DATA:SOURCE CH{channel}")
        return np.frombuffer(self.scope.block(), np.int8).astype(float)

    def trace(self, channel):
        codes = self.codes(channel)
        fields = self.scope.ask("WFMPRE?").split(";")
        step, first, scale, offset = (float(fields[i]) for i in (8, 10, 12, 14))
        return first + step * np.arange(len(codes)), (codes - offset) * scale


@contextmanager
def lab(specimen=None, **options):
    with ExitStack() as stack:
        rig = stack.enter_context(SimulatedRig(specimen or Specimen(), **{"speed": 1e4} | options))
        yield Lab(rig, stack)
