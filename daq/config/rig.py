"""The rig file."""

import re
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from benderlab.analysis.errors import InputError
from benderlab.analysis.files.toml import read_toml
from benderlab.analysis.specimen import Direction
from benderlab.daq.config.base import Name, NotNegative, Positive, Section, parse
from benderlab.daq.config.bender import BenderSettings
from benderlab.daq.config.column import ColumnConfig, ResonantSettings, TorsionalSettings
from benderlab.daq.config.instruments import (
    SIMULATED,
    Channels,
    FilterConfig,
    GeneratorConfig,
    InstrumentConfig,
    ScopeConfig,
)
from benderlab.daq.config.kinds import KINDS, Hookup
from benderlab.daq.config.mqtt import MqttConfig
from benderlab.daq.config.pairs import PairConfig
from benderlab.daq.config.picking import PickingConfig
from benderlab.daq.config.pressure import PressureConfig

DEFAULT_DATABASE = "benderlab.db"


class Limits(Section):
    """Checked before anything is sent. Volts are peak to peak, at the generator's output."""

    bender_vpp: Positive = 10.0
    coil_vpp: Positive = 2.0
    strain_pct: Positive = 0.1
    cell_pressure_kpa: Positive = 500.0
    ramp_kpa_s: Positive = 1.0
    min_effective_stress_kpa: NotNegative = 10.0


class DatabaseConfig(Section):
    path: Path = Path(DEFAULT_DATABASE)
    shared_url: str | None = None

    @field_validator("path", mode="before")
    @classmethod
    def _local(cls, path: object) -> object:
        if "://" in str(path):
            raise ValueError("is a file on this computer; a PostgreSQL URL goes in shared_url")
        return path

    @field_validator("shared_url")
    @classmethod
    def _postgres(cls, url: str | None) -> str | None:
        if url is not None and not url.startswith("postgres"):
            raise ValueError("must look like postgresql://USER@HOST/NAME")
        if url is not None and re.search(r"://[^/@]*:.*@|[?&]password=", url):
            raise ValueError("must not hold the password: put that in the variable BENDERLAB_DB_PASSWORD")
        return url


class SimulationConfig(Section):
    speed: float = Field(1.0, ge=1, le=1e6)
    """Simulated seconds to one real second. Real instruments ignore it."""
    seed: int = Field(0, ge=0)


class RigConfig(Section):
    name: Name
    generator: GeneratorConfig
    scope: ScopeConfig
    filter: FilterConfig = FilterConfig(model="none")
    column_generator: GeneratorConfig | None = None
    column_scope: ScopeConfig | None = None
    pressure: PressureConfig | None = None
    channels: Channels = Channels()
    limits: Limits = Limits()
    bender: BenderSettings = BenderSettings()
    bender_p: BenderSettings = BenderSettings()
    pairs: dict[Literal["hv", "hh"], PairConfig] = Field(default_factory=dict)
    picking: PickingConfig = PickingConfig()
    column: ColumnConfig | None = None
    resonant: ResonantSettings = ResonantSettings()
    torsional: TorsionalSettings = TorsionalSettings()
    database: DatabaseConfig = DatabaseConfig()
    mqtt: MqttConfig | None = None
    simulation: SimulationConfig = SimulationConfig()

    @property
    def instruments(self) -> dict[str, InstrumentConfig]:
        """Those that have a driver, by the name of their table."""
        present = {name: table for name, table in self if isinstance(table, InstrumentConfig)}
        if self.pressure is not None and not self.pressure.has_driver:
            del present["pressure"]
        return present

    @property
    def starts_simulators(self) -> bool:
        return self.scope.resource == SIMULATED

    @model_validator(mode="after")
    def _check(self) -> Self:
        linked = {name: table for name, table in self.instruments.items() if table.resource}
        needed = ("scope",) if self.generator.model.lower() == "manual" else ("generator", "scope")
        if missing := [name for name in needed if name not in linked]:
            raise ValueError(f"{missing[0]}.resource is missing")
        simulated = [name for name, table in linked.items() if table.resource == SIMULATED]
        if real := simulated and [name for name in linked if name not in simulated]:
            raise ValueError(
                f"{', '.join(simulated)} is simulated but {', '.join(real)} is not. Give each its real "
                "resource, or remove the table of an instrument that the rig lacks"
            )
        if simulated and (self.column_generator or self.column_scope):
            raise ValueError("the simulated rig has one generator and one scope: remove the second")
        for direction in self.pairs:
            if (wiring := self.for_pair(direction).channels).transmitter == wiring.receiver:
                raise ValueError(f"pairs.{direction}: the transmitter and the receiver need different inputs")
            if wiring.trigger == f"CH{wiring.receiver}":
                raise ValueError(
                    f"pairs.{direction}: the receiver cannot be on {wiring.trigger}, the trigger"
                )
        return self

    def for_pair(self, direction: Direction) -> Self:
        """The rig with this pair's channels, delay and polarity in place of the main pair's."""
        if direction == "vh":
            return self
        if (pair := self.pairs.get(direction)) is None:
            raise InputError(
                f"The rig has no elements for {direction}. Add [pairs.{direction}] to the rig file."
            )
        wiring = pair.model_dump(include={"transmitter", "receiver"}, exclude_none=True)
        if self.channels.trigger == f"CH{self.channels.transmitter}" and pair.transmitter:
            wiring["trigger"] = f"CH{pair.transmitter}"
        picking = self.picking.model_copy(update=pair.model_dump(include={"delay_us", "polarity"}))
        return self.model_copy(
            update={"channels": self.channels.model_copy(update=wiring), "picking": picking}
        )

    def picking_for(self, hookup: Hookup) -> PickingConfig:
        """What the file declares for a pair's picks. Its method and polarity are those of the S wave."""
        picking = self.for_pair(hookup.direction).picking
        return picking if KINDS[hookup.kind].wave == "s" else PickingConfig(delay_us=picking.delay_us)

    def snapshot(self) -> dict[str, Any]:
        """What is stored with a run. The tables that may hold secrets stay out."""
        return self.model_dump(mode="json", exclude={"database", "mqtt"})

    def with_database(self, path: Path) -> Self:
        return self.model_copy(update={"database": self.database.model_copy(update={"path": path})})


def load_rig(path: str | Path) -> RigConfig:
    """Read a rig file. Its database lies beside it, wherever the command is run from."""
    path = Path(path)
    if not path.exists():
        raise InputError(f"There is no rig file at {path}. Give --rig, or run `benderlab init .`.")
    config = parse(RigConfig, read_toml(path), str(path))
    if config.mqtt is not None:
        config = config.model_copy(update={"mqtt": config.mqtt.relative_to(path.absolute().parent)})
    return config.with_database(path.absolute().parent / config.database.path.expanduser())
