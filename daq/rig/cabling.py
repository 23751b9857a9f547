"""Which cables an operator must move between two kinds of test."""

from benderlab.daq.config.kinds import KINDS, Hookup
from benderlab.daq.config.rig import RigConfig
from benderlab.daq.rig.triggers import wiring_for


def _ports(config: RigConfig, hookup: Hookup) -> dict[str, str]:
    """What each port must be connected to for this test."""
    test, config = hookup.kind, config.for_pair(hookup.direction)
    column = KINDS[test].has_levels
    which = f" of the {hookup.direction} pair" * (hookup.direction != "vh")
    which += " (wired for P waves)" * (KINDS[test].wave == "p")
    generator = "the column generator" if column and config.column_generator else "the generator"
    scope = "the column scope" if column and config.column_scope else "the scope"
    ports = {f"{generator}'s output": "power amplifier" if column else f"bender transmitter{which}"}
    if (
        column
        and config.column
        and (db := config.column.attenuation_db(at_resonance=KINDS[test].at_resonance))
    ):
        ports[f"{generator}'s output"] += f", through the {db:g} dB attenuator"
    if (trigger := wiring_for(config, test).trigger).startswith("CH"):
        ports[f"{scope}'s {trigger}"] = f"Sync output of {generator}"
    for signal in KINDS[test].signals:
        cable = "displacement sensor" if signal == "displacement" else signal.replace("_", " ")
        ports[f"{scope}'s CH{getattr(config.channels, signal)}"] = cable + which
    if not column and config.filter.model != "none":  # every receiver goes through the one filter path
        ports["the filter's input"] = f"receiver{which}"
        ports["the filter's output"] = f"scope's CH{config.channels.receiver}"
    return ports


def cable_change(config: RigConfig, earlier: list[Hookup], test: Hookup) -> str | None:
    """The instruction for the operator, given the tests since the cables were last known; or None."""
    connected: dict[str, str] = {}
    for done in earlier:
        connected |= _ports(config, done)
    return _instruction({p: c for p, c in _ports(config, test).items() if connected.get(p, c) != c})


def contested_cables(config: RigConfig, tests: list[Hookup], test: Hookup) -> str | None:
    """The instruction when any of these tests may have been the last, as at the start of a sequence."""
    others = [_ports(config, other) for other in tests]
    needed = _ports(config, test).items()
    return _instruction({p: c for p, c in needed if any(other.get(p, c) != c for other in others)})


def _instruction(moves: dict[str, str]) -> str | None:
    if not moves:
        return None
    return "Connect " + ", and ".join(f"{port} to the {cable}" for port, cable in moves.items()) + "."
