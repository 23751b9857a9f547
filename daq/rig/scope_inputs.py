"""Sets up and reads the scope's inputs by the names of their signals."""

from collections.abc import Iterable, Mapping

from benderlab.daq.config.instruments import Channels
from benderlab.db.captures import Trace
from benderlab.drivers import ChannelSetup, Scope, ScopeSetup

_SYNC_RANGE_V, _SYNC_LEVEL_V = 4.0, 1.0


def scope_setup(
    wiring: Channels,
    ranges_v: Mapping[str, float],
    *,
    duration_s: float,
    start_s: float = 0.0,
    averages: int = 1,
) -> ScopeSetup:
    """A capture of these signals, each on its range, with the rig's probes and trigger."""
    probes = {str(signal): probe for signal, probe in wiring.probes.items()}
    inputs = {
        getattr(wiring, signal): ChannelSetup(
            range_v=range_v, probe=probes.get(signal, 1.0), averaged=signal != "transmitter"
        )
        for signal, range_v in ranges_v.items()
    }
    level_v = _SYNC_LEVEL_V
    if wiring.trigger == f"CH{wiring.transmitter}" and "transmitter" in ranges_v:
        level_v = 0.2 * ranges_v["transmitter"]
    elif wiring.trigger.startswith("CH"):
        # The trigger level follows the channel's probe factor, and is limited by its range.
        inputs.setdefault(int(wiring.trigger[2]), ChannelSetup(range_v=_SYNC_RANGE_V, averaged=False))
    return ScopeSetup(
        channels=inputs,
        start_s=start_s,
        duration_s=duration_s,
        averages=averages,
        trigger_source=wiring.trigger,
        trigger_level_v=level_v,
    )


async def read_traces(scope: Scope, wiring: Channels, signals: Iterable[str]) -> dict[str, Trace]:
    """Fetch the finished record of each signal, as it is stored."""
    waveforms = {signal: await scope.read(getattr(wiring, signal)) for signal in signals}
    return {
        signal: Trace(
            samples=w.codes,
            scale_v=w.scale_v,
            offset_v=w.offset_v,
            dt_s=w.dt_s,
            t0_s=w.t0_s,
            clipped=w.clipped,
        )
        for signal, w in waveforms.items()
    }
