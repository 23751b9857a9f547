import pytest

from benderlab.drivers import DriverConfigError, create_driver

OWN_PACKAGE = """
class Amplifier:
    adjustable = False
    identity = ""
    def __init__(self, resource, *, gain_db):
        self.resource, self.gain_db = resource, gain_db
    async def connect(self): ...
    async def close(self): ...
    async def configure(self, path, wanted): ...
    async def verify(self, path): ...
"""


@pytest.fixture
def own_package(tmp_path, monkeypatch):
    (tmp_path / "our_lab.py").write_text(OWN_PACKAGE)
    (installed := tmp_path / "our_lab-1.dist-info").mkdir()
    (installed / "METADATA").write_text("Name: our-lab\nVersion: 1\n")
    (installed / "entry_points.txt").write_text("[benderlab.drivers]\namp7 = our_lab:Amplifier\n")
    monkeypatch.syspath_prepend(tmp_path)


@pytest.mark.parametrize("model", ["amp7", "our_lab:Amplifier"])
def test_a_lab_adds_its_own_instrument(own_package, model):
    driver = create_driver("filter", model, "COM9", gain_db=12, time_scale=5)
    assert (driver.resource, driver.gain_db) == ("COM9", 12)
    with pytest.raises(DriverConfigError, match="lacks acquired, arm"):
        create_driver("scope", model, gain_db=12)
    with pytest.raises(DriverConfigError, match="needs the option 'gain_db'"):
        create_driver("filter", model)


@pytest.mark.parametrize(
    ("role", "model", "resource", "options", "message"),
    [
        ("scope", "33220a", "GPIB0::1::INSTR", {}, "one of tds2000"),
        ("scope", "no_such_module:Scope", "", {}, "Install its package"),
        ("scope", "pathlib:Path", "", {}, "not a driver class"),
        ("scope", "tds2000", "", {}, "No VISA resource"),
        ("scope", "tds2000", "127.0.0.1:5025", {}, "not a VISA resource"),
        ("scope", "tds2000", "TCPIP0::127.0.0.1::99999::SOCKET", {}, "not a VISA resource"),
        ("scope", "tds2000", "GPIB0::1::INSTR", {"timeout": 3}, "no option 'timeout'"),
        ("scope", "tds2000", "GPIB0::1::INSTR", {"timeout_scale": "long"}, "timeout_scale"),
        ("scope", "tds2000", "GPIB0::1::INSTR", {"timeout_scale": 0}, "above zero"),
        ("filter", "3944", "PRLGX-TCPIP0::127.0.0.1::1234::INTFC", {}, "Give it as `adapter`"),
        ("filter", "3944", "GPIB0::31::INSTR", {"adapter": "PRLGX-TCPIP0::127.0.0.1::INTFC"}, "GPIB address"),
        ("filter", "3944", "GPIB0::5::INSTR", {"adapter": "COM4"}, "not a Prologix"),
        ("filter", "3944", "GPIB0::5::INSTR", {"receiver_channels": ["1.1;M3"]}, "once at most"),
        ("filter", "3944", "GPIB0::5::INSTR", {"receiver_channels": ["2.1"]}, "once at most"),
        ("filter", "3944", "GPIB0::5::INSTR", {"commands": {"lowpass": "M1;AL"}}, "M1;AL"),
        ("filter", "3944", "GPIB0::5::INSTR", {"commands": {"low": "M1"}}, "any of lowpass"),
        ("filter", "manual", "", {"receiver": {"lowpass_hz": 10, "highpass_hz": 100}}, "above highpass_hz"),
        ("filter", "manual", "", {"receiver": {"lowpas_hz": 10}}, "lowpas_hz"),
        ("pressure", "pace5000", "COM3", {"parity": "mark"}, "parity"),
        ("pressure", "pace5000", "tcp://127.0.0.1", {}, "not a serial port"),
    ],
)
def test_bad_configuration_is_named(role, model, resource, options, message):
    with pytest.raises(DriverConfigError, match=message):
        create_driver(role, model, resource, **options)
