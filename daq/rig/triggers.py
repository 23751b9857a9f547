"""Where the scope takes its trigger in each kind of test. Needs no connection."""

from benderlab.daq.config.instruments import Channels
from benderlab.daq.config.kinds import KINDS
from benderlab.daq.config.rig import RigConfig
from benderlab.db.kinds import KindName
from benderlab.drivers.registry import driver_class
from benderlab.drivers.roles import GeneratorSpecs, ScopeSpecs, generator_specs, scope_specs


def declared_scope(config: RigConfig, kind: KindName) -> ScopeSpecs:
    """What the class of this test's scope says that it can do."""
    table = (KINDS[kind].has_levels and config.column_scope) or config.scope
    return scope_specs(driver_class("scope", table.model))


def declared_generator(config: RigConfig, kind: KindName) -> GeneratorSpecs:
    """What the class of this test's generator says that it can do."""
    table = (KINDS[kind].has_levels and config.column_generator) or config.generator
    return generator_specs(driver_class("generator", table.model))


def wiring_for(config: RigConfig, kind: KindName) -> Channels:
    """The rig file's channels, with the trigger that this test uses.

    Unless the file names a trigger, a bender test with no EXT input or with a manual generator uses its own
    drive. The coils' drive may be a millivolt, so with no EXT a column test takes Sync on a free channel.
    """
    wiring, scope = config.channels, declared_scope(config, kind)
    is_named = "trigger" in wiring.model_fields_set
    if not KINDS[kind].has_levels:
        if is_named or (scope.external_triggers and declared_generator(config, kind).adjustable):
            return wiring
        return wiring.model_copy(update={"trigger": f"CH{wiring.transmitter}"})
    if scope.external_triggers or (is_named and not wiring.trigger.startswith("CH")):
        return wiring
    taken = [f"CH{getattr(wiring, signal)}" for signal in KINDS[kind].signals]
    preferred = [wiring.trigger, f"CH{wiring.transmitter}", *scope.trigger_sources]
    free = [source for source in preferred if source in scope.trigger_sources and source not in taken]
    return wiring.model_copy(update={"trigger": free[0] if free else taken[0]})
