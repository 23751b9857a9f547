"""Replies that other people captured from real instruments, or took from their makers' manuals."""

import numpy as np
import pytest

from benderlab.drivers import Burst, SettingError, WrongInstrumentError, create_driver
from benderlab.drivers.block_waveform import decode_keysight, decode_rigol, parse_preamble
from benderlab.drivers.scpi import INFINITY, Setting
from benderlab.drivers.sdg import parse_reply
from tests.drivers.scripted import Table, serve, visa

# An SDG2122X with firmware 2.01.01.39R7.
SDG_OUTPUT = "C1:OUTP OFF,LOAD,HZ,POWERON_STATE,OFF,PLRT,NOR"
SDG_WAVE = (
    "C1:BSWV WVTP,SINE,FRQ,1000HZ,PERI,0.001S,AMP,4V,AMPVRMS,1.414Vrms,AMPDBM,0dBm,MAX_OUTPUT_AMP,20V,"
    "OFST,0V,HLEV,2V,LLEV,-2V,PHSE,0,DLY,0S"
)
SDG_BURST = (
    "C1:BTWV STATE,ON,PRD,0.01S,STPS,0,TRSR,INT,TRMD,OFF,TIME,1,DLAY,6.29035e-07S,GATE_NCYC,NCYC,"
    "CARR,WVTP,SINE,FRQ,1000HZ,AMP,4V,AMPVRMS,1.414Vrms,AMPDBM,0dBm,OFST,0V,PHSE,0"
)
SDG_IDENTITY = "Siglent Technologies,SDG1032X,SDG1XDCC6R1389,1.01.01.33R1B10"


def stand_in(identity, **replies):
    known = {"*IDN": identity, "SYST:ERR": '0,"No error"', "*OPC": "1", "FUNC:WREC:ENAB": "0"}
    generators = {"OUTP1": "OFF", "C1:OUTP": SDG_OUTPUT, "C1:BSWV": SDG_WAVE}
    table = Table(known | generators | replies)
    table.pinned = set(table.replies)
    return table


@pytest.mark.parametrize(
    ("role", "model", "identity", "channels"),
    [
        ("scope", "infiniivision", "KEYSIGHT TECHNOLOGIES,DSOX1202G,CN60074190,02.10.2019111333", 2),
        ("scope", "infiniivision", "KEYSIGHT TECHNOLOGIES,DSO-X 1102G,CN57096441,01.20.2019061038", 2),
        ("scope", "infiniivision", "AGILENT TECHNOLOGIES,MSO-X 3014A,MY51360314,02.43.2018020635", 4),
        ("scope", "ds1000z", "RIGOL TECHNOLOGIES,DS1074Z,DS1ZA171004155,00.04.02.SP4", 4),
        ("scope", "ds1000z", "RIGOL TECHNOLOGIES,DS1054Z,DS1ZA116171318,00.04.03", 4),
        ("generator", "dg1000z", "Rigol Technologies,DG1022Z,DG1ZA231101158,03.01.12", None),
        ("generator", "sdg", SDG_IDENTITY, None),
        ("generator", "sdg", "Siglent Technologies,SDG1032X,SDG1XCAD3R4770,1.01.01.33R1B5", None),
    ],
)
async def test_real_identities_are_accepted(role, model, identity, channels):
    with serve(stand_in(identity)) as port:
        async with create_driver(role, model, visa(port)) as driver:
            assert driver.identity == identity
            assert getattr(driver.specs, "channels", None) == channels


@pytest.mark.parametrize(
    ("role", "model", "identity"),
    [
        ("scope", "ds1000z", "RIGOL TECHNOLOGIES,DHO804,DHO8A282M00872,00.01.05"),
        ("scope", "infiniivision", "RIGOL TECHNOLOGIES,DS1054Z,DS1ZA116171318,00.04.03"),
        ("generator", "dg1000z", SDG_IDENTITY),
        ("generator", "sdg", "Rigol Technologies,DG1022Z,DG1ZA231101158,03.01.12"),
    ],
)
async def test_another_model_is_sent_no_setting(role, model, identity):
    with serve(table := stand_in(identity)) as port, pytest.raises(WrongInstrumentError):
        await create_driver(role, model, visa(port)).connect()
    assert table.settings == []


def test_a_keysight_preamble_scales_words_about_mid_screen():
    """From a reset DSOX1102G at 5 V and 100 us to a division."""
    preamble = parse_preamble("1,0,62500,1,1.6E-08,-5.0E-04,0,7.851759E-04,0,32768")
    words = np.full(62500, 32768, ">u2")
    words[0] = 32768 + 199 * 128  # four divisions up
    waveform = decode_keysight(1, preamble, words.tobytes())
    assert waveform.volts[:2] == pytest.approx([20, 0], abs=1e-4)
    assert waveform.times_s[[0, 31250]] == pytest.approx([-5e-4, 0], abs=1e-12)
    assert not waveform.clipped
    for rail in (0x0001, 0x0100, 0xFF00, 0xFFFF):
        words[7] = rail
        assert decode_keysight(1, preamble, words.tobytes()).clipped
    words[7] = 0
    with pytest.raises(ValueError, match="holes"):
        decode_keysight(1, preamble, words.tobytes())


def test_a_rigol_preamble_has_its_origin_in_codes():
    """The ds1054z package's example: 1 V to a division, with the trace three divisions down."""
    preamble = parse_preamble("0,0,1200,1,2.000000e-05,-1.456000e-02,0,4.000000e-02,-75,127")
    waveform = decode_rigol(2, preamble, bytes([52, 127, 227] * 400))
    assert waveform.volts[:3] == pytest.approx([0, 3, 7])
    assert waveform.times_s[[0, 728]] == pytest.approx([-0.01456, 0], abs=1e-12)
    assert [decode_rigol(2, preamble, bytes([code] * 1200)).clipped for code in (0, 128, 255)] == [
        True,
        False,
        True,
    ]


def test_preambles_of_other_formats_are_read_but_not_decoded():
    """The ASCII preambles of a DSOX1102G and a DHO804."""
    keysight = parse_preamble("4,0,62500,1,1.6E-08,-5.0E-04,0,7.851759E-04,0,32768")
    rigol = parse_preamble("2,0,1000,1,2.000000E-6,-1.000000E-3,0.000000,1.3333E-04,-22459,32768")
    assert (keysight.points, rigol.t0_s, rigol.y_origin) == (62500, -1e-3, -22459)
    for decode, preamble, size in ((decode_keysight, keysight, 125_000), (decode_rigol, rigol, 1000)):
        with pytest.raises(ValueError, match="bytes for"):
            decode(1, preamble, b"\x80" * size)


@pytest.mark.parametrize("reply", ["+0", "command error", "0,0,0,1,0.000000e+00,0,0,4.000000e-02,0,127"])
def test_a_preamble_with_no_record_is_refused(reply):
    with pytest.raises(ValueError, match=r"fields|float|impossible"):
        parse_preamble(reply)


def test_siglent_replies_are_read_by_name_and_the_carrier_is_kept_apart():
    assert parse_reply(SDG_OUTPUT)["C1:OUTP"] == parse_reply("C1:BTWV STATE,OFF")["C1:BTWV STATE"] == "OFF"
    assert parse_reply(SDG_OUTPUT)["C1:OUTP LOAD"] == "HZ"
    wave, burst = parse_reply(SDG_WAVE), parse_reply(SDG_BURST)
    assert [float(wave[f"C1:BSWV {key}"]) for key in ("FRQ", "AMP", "LLEV")] == [1000, 4, -2]
    assert [float(burst[f"C1:BTWV {key}"]) for key in ("PRD", "TIME", "DLAY")] == [0.01, 1, 6.29035e-7]
    assert "C1:BTWV FRQ" not in burst


async def test_a_siglent_that_ignores_a_setting_in_silence_is_caught():
    """Its real replies show all of this burst but the trigger output, which is off from the factory."""
    replies = {"C1:BTWV": SDG_BURST, "C1:CMBN": "C1:CMBN OFF", "C1:HARM": "C1:HARM HARMSTATE,OFF"}
    with serve(table := stand_in(SDG_IDENTITY, **replies)) as port:
        async with create_driver("generator", "sdg", visa(port)) as generator:
            del table.received[:]
            with pytest.raises(SettingError, match=r"kept OFF instead of C1:BTWV TRMD RISE\. "):
                await generator.set_burst(Burst(frequency_hz=1000, amplitude_vpp=4, period_s=0.01))
    assert set(table.settings) == {"C1:OUTP OFF", "C1:BTWV TRMD,RISE"}


@pytest.mark.parametrize(
    ("value", "reply"),
    [
        (INFINITY, "9.900000E+37"),
        (False, "OFF"),
        (10, "1.000000E+01"),
        (0.5, "5.000000e-01"),
        (10.0, "+10E+00"),
    ],
)
def test_each_makers_way_of_writing_a_value_is_understood(value, reply):
    assert Setting("", value, relative=0.01).is_met_by(reply)
    assert not Setting("", 3.0).is_met_by(reply)
