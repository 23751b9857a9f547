import pytest

from benderlab.drivers import FilterSettings, SettingError, SettingsChangedError, create_driver
from tests.drivers.scripted import serve, visa

LOWPASS = FilterSettings(lowpass_hz=10_050, gain_db=20)
CONNECT = [("V", "KROHN-HITE V3.5"), ("CE", "00 100.0E+3 01.1 00 AC ")]
PREPARE = [
    ("CE;CH2.1", "00 100.0E+3 02.1 00 AC "),
    ("CH2.1;M1;TY1", "00 bu.      02.1 00 AC "),
    ("CH2.1;IG0;OG20;D", "00 bu.      02.1 20 DC "),
]


async def configured(script, wanted=LOWPASS, ending="\r\n", then=None):
    """Plays a script of (line expected, reply), which must be used up."""
    script, unexpected = list(script), []

    def respond(line):
        if not script or script[0][0] != line:
            unexpected.append(line)
            raise ConnectionError
        return (script.pop(0)[1] + ending).encode()

    try:
        with serve(respond) as port:
            async with create_driver("filter", "3944", visa(port)) as driver:
                applied = await driver.configure("accelerometer", wanted)
                if then:
                    await then(driver)
                return applied
    finally:
        assert (script, unexpected) == ([], [])


@pytest.mark.parametrize("ending", ["\r\n", "\n\r", "\r", "\n", ""])
async def test_the_cutoff_read_back_is_returned_with_any_reply_ending(ending):
    script = [*CONNECT, *PREPARE, ("CH2.1;10050F", "00 10.00E+3 02.1 20 DC ")]
    assert await configured(script, ending=ending) == FilterSettings(lowpass_hz=10_000, gain_db=20)


async def test_an_error_on_the_display_is_named_and_cleared():
    script = [*CONNECT, *PREPARE, ("CH2.1;10050F", "00 Err 2    02.1 20 DC "), CONNECT[1]]
    with pytest.raises(SettingError, match="frequency too high"):
        await configured(script * 2)


@pytest.mark.parametrize(
    "panel", ["00 100.0E+3 02.1 20 DC ", "00 10.00E+3 02.1 00 DC ", "00 10.00E+3 01.1 20 DC "]
)
async def test_a_setting_that_did_not_take_is_an_error(panel):
    with pytest.raises(SettingError, match="manual"):
        await configured([*CONNECT, *PREPARE, ("CH2.1;10050F", panel)] * 2)


async def test_a_changed_panel_is_noticed():
    script = [
        *CONNECT,
        *PREPARE,
        ("CH2.1;10050F", "00 10.00E+3 02.1 20 DC "),
        ("CH2.1", "00 5.000E+3 02.1 20 DC "),
    ]
    with pytest.raises(SettingsChangedError):
        await configured(script, then=lambda driver: driver.verify("accelerometer"))


async def test_a_cutoff_out_of_range_sends_nothing():
    with pytest.raises(SettingError, match="within 3 to"):
        await configured(CONNECT, FilterSettings(lowpass_hz=2.5e6))


async def test_fixed_filters_report_what_is_there_not_what_is_asked():
    manual = create_driver("filter", "manual", receiver={"lowpass_hz": 3e4, "gain_db": 40, "shape": "bessel"})
    assert await manual.configure("receiver", LOWPASS) == FilterSettings(
        lowpass_hz=3e4, gain_db=40, shape="bessel"
    )
    assert await manual.configure("accelerometer", LOWPASS) == FilterSettings()
    assert await create_driver("filter", "none").configure("receiver", LOWPASS) == FilterSettings()
