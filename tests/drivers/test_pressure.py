import pytest

from benderlab.drivers import SettingError, create_driver
from tests.drivers.scripted import Table, serve

SETPOINT = "SOUR:PRES:LEV:IMM:AMPL"


class Pace(Table):
    """Replies as the PACE's manual prints them: with their header, and here after a service request."""

    def __call__(self, line):
        reply = super().__call__(line)
        return reply and b":SRQ 192\r\n" + line.rstrip("?").encode() + b" " + reply


@pytest.fixture
def table():
    return Pace(
        {
            "*IDN": "Druck,PACE5000,1234,01.00.00",
            "SYST:ERR": "0, No error",
            "UNIT:PRES": "MBAR",
            "SOUR:PRES:RANG": '"3.50barg"',
            "SENS:PRES:RANG": '"3.50barg"',
            "SENS:PRES:CORR:OFFS:STAT": "0",
            "SENS:PRES:INL": "990.0527344, 1",
            SETPOINT: "990.0000000",
            f"{SETPOINT}:VENT": "0",
            "OUTP:STAT": "1",
        }
    )


@pytest.fixture
async def controller(table):
    with serve(table) as port:
        async with create_driver("pressure", "pace5000", f"socket://127.0.0.1:{port}") as driver:
            yield driver


async def test_connecting_reading_and_holding_a_settled_cell_set_nothing(table, controller):
    reading = await controller.read()
    await controller.hold()
    assert (reading.pressure_pa, reading.setpoint_pa) == pytest.approx((99005.27344, 99000))
    assert reading.settled
    assert reading.full_scale_pa == 350e3
    assert table.settings == []


async def test_the_ramp_is_limited_before_the_set_point_and_control_comes_last(table, controller):
    assert await controller.set_pressure(150e3, rate_pa_s=500) == 150e3
    assert table.settings == [
        ":SOUR:PRES:SLEW 5", ":SOUR:PRES:SLEW:OVER:STAT 0", ":SOUR:PRES:SLEW:MODE LIN",
        f":{SETPOINT} 1500", ":OUTP:STAT 1",
    ]  # fmt: skip


@pytest.mark.parametrize(("unit", "number"), [("KPA", 150), ("BAR", 1.5), ("PSI", 21.755661)])
async def test_a_unit_changed_on_the_panel_is_followed(table, controller, unit, number):
    table.replies["UNIT:PRES"] = unit
    await controller.set_pressure(150e3, rate_pa_s=500)
    assert float(table.replies[SETPOINT]) == pytest.approx(number)


@pytest.mark.parametrize(("header", "reply"), [("UNIT:PRES", "USER1"), ("SOUR:PRES:SLEW:MODE", "MAX")])
async def test_nothing_moves_if_the_unit_or_the_ramp_is_in_doubt(table, controller, header, reply):
    table.replies[header] = reply
    table.pinned.add(header)
    with pytest.raises(SettingError, match=reply):
        await controller.set_pressure(150e3, rate_pa_s=500)
    assert table.replies[SETPOINT] == "990.0000000"


@pytest.mark.parametrize(
    ("replies", "cause"),
    [
        ({"SOUR:PRES:RANG": '"21.00bara"'}, "21.00bara"),
        ({"SENS:PRES:RANG": '"BAROMETER"'}, "BAROMETER"),
        ({"SENS:PRES:CORR:OFFS:STAT": "1", "SENS:PRES:CORR:OFFS": "100.0000000"}, "tare"),
    ],
)
async def test_a_pressure_with_another_zero_is_neither_read_nor_set(table, controller, replies, cause):
    table.replies |= replies
    with pytest.raises(SettingError, match=cause):
        await controller.set_pressure(150e3, rate_pa_s=500)
    with pytest.raises(SettingError, match=cause):
        await controller.read()
    await controller.hold()
    assert table.settings == []
    table.replies["SENS:PRES:INL"] = "400.5, 0"
    await controller.hold()
    assert table.settings == [":OUTP:STAT 0"]


async def test_holding_stops_a_vent_where_it_is(table, controller):
    table.replies |= {f"{SETPOINT}:VENT": "1", "SENS:PRES:INL": "400.5, 0", "OUTP:STAT": "0"}
    await controller.hold()
    assert table.settings == [f":{SETPOINT}:VENT 0", f":{SETPOINT} 400.5", ":OUTP:STAT 1"]


async def test_holding_leaves_a_sealed_cell_alone(table, controller):
    table.replies |= {"SENS:PRES:INL": "400.5, 0", "OUTP:STAT": "0"}
    await controller.hold()
    assert table.settings == []
