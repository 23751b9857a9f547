"""Links on which the end of a message is a signal of the bus: VXI-11, and GPIB behind a Prologix."""

import numpy as np
import pytest

from benderlab.drivers import Burst, ChannelSetup, InstrumentTimeoutError, ScopeSetup
from benderlab.drivers.links import link, prologix
from benderlab.simulators import prologix as simulated_prologix
from tests.drivers.test_simulated import BAND, connected, single_shot

BURST = Burst(frequency_hz=5e3, amplitude_vpp=6)
SETUP = ScopeSetup(channels={1: ChannelSetup(range_v=4)}, duration_s=5e-4, start_s=-1e-4)
over_vxi11 = pytest.mark.simulated_rig(vxi11=True)
over_prologix = pytest.mark.simulated_rig(prologix=True)


@pytest.mark.parametrize("ending", ["eoi", "cr", "crlf"])
@pytest.mark.parametrize(
    "bus", [pytest.param("", marks=over_vxi11), pytest.param("gpib", marks=over_prologix)]
)
async def test_a_reply_ends_at_eoi_with_no_wait_for_silence(simulated_rig, monkeypatch, bus, ending):
    monkeypatch.setattr(link, "_QUIET_S", 3600)
    simulated_rig.inject("reply_ending", setting=ending)
    options = {"adapter": simulated_rig.resources["prologix"]} if bus else {}
    async with connected(simulated_rig, "filter", **options) as (band,):
        assert await band.configure("receiver", BAND) == BAND
        await band.verify("receiver")


@over_vxi11
async def test_a_record_and_a_long_message_pass_over_vxi11(simulated_rig):
    simulated_rig.inject("linefeed_in_curve")
    async with connected(simulated_rig, "generator", "scope") as (generator, scope):
        waveform = await single_shot(generator, scope, BURST, SETUP, 1)
        assert (await generator.set_burst(Burst(frequency_hz=80, amplitude_vpp=0.002))).amplitude_vpp == 0.002
    assert np.ptp(waveform.volts) == pytest.approx(6, rel=0.06)
    assert waveform.codes[-1] == 10


@over_vxi11
@pytest.mark.parametrize(
    "fault", ["drop_link", "power_cycle", pytest.param("no_reply", marks=pytest.mark.slow)]
)
async def test_the_output_goes_off_after_a_fault_of_the_link(simulated_rig, fault):
    async with connected(simulated_rig, "generator") as (generator,):
        await generator.set_burst(BURST)
        await generator.output_on()
        struck = simulated_rig.inject(fault, "generator", on="OUTP")
        await generator.output_off()
        assert (struck.fired, simulated_rig.output_on) == (1, False)


@over_vxi11
@pytest.mark.filterwarnings("ignore:'xdrlib' is deprecated")
def test_another_vxi11_client_reads_clears_and_times_out(simulated_rig):
    import vxi11  # python-vxi11, which InstrumentKit brings

    port = int(simulated_rig.resources["generator"].split(",")[1].split(":")[0])
    client = vxi11.Instrument("127.0.0.1")
    client.client = vxi11.vxi11.CoreClient("127.0.0.1", port)
    assert client.ask("*IDN?").startswith("Agilent Technologies,33220A")
    client.write("FREQ?")
    client.clear()
    client.timeout = 0.05
    with pytest.raises(vxi11.vxi11.Vxi11Exception, match="timeout"):
        client.read()
    client.timeout = 30
    assert client.ask("SYST:ERR?").startswith("-420")
    client.close()


@over_prologix
async def test_timeout_scale_outlasts_the_adapters_longest_wait(simulated_rig, monkeypatch):
    monkeypatch.setattr(prologix, "_ADAPTER_WAIT_S", 0.2)
    monkeypatch.setattr(simulated_prologix, "_LONGEST_WAIT_MS", 200)
    adapter = simulated_rig.resources["prologix"]
    async with connected(simulated_rig, "generator", adapter=adapter, timeout_scale=2) as (generator,):
        await generator.set_burst(BURST)
        simulated_rig.inject("late_reply", "generator", amount=1.0)
        await generator.verify()
        generator._link.timeout_scale = 0.05
        simulated_rig.inject("late_reply", "generator", amount=60)
        with pytest.raises(InstrumentTimeoutError):
            await generator.verify()
        generator._link.timeout_scale = 2
