"""The rig file's `[mqtt]` table."""

import re
from pathlib import Path
from typing import Self

from pydantic import Field, field_validator, model_validator

from benderlab.daq.config.base import Name, Section

PASSWORD_VARIABLE = "BENDERLAB_MQTT_PASSWORD"
LOOPBACK = "127.0.0.1"


class MqttConfig(Section):
    host: Name = LOOPBACK
    port: int | None = Field(None, ge=1, le=65535)
    username: Name | None = None
    tls: bool = False
    ca_file: Path | None = None
    """The certificate of the lab's own authority. Without it, the system's authorities are trusted."""
    remote_commands: bool = False
    heartbeat_s: float = Field(10.0, ge=0.1, le=3600)

    @property
    def port_number(self) -> int:
        return self.port or (8883 if self.tls else 1883)

    @property
    def address(self) -> str:
        return f"{self.host}:{self.port_number}"

    @model_validator(mode="before")
    @classmethod
    def _no_password(cls, values: object) -> object:
        if isinstance(values, dict) and "password" in values:
            raise ValueError(f"must not hold the password: put that in the variable {PASSWORD_VARIABLE}")
        return values

    @field_validator("host")
    @classmethod
    def _bare_host(cls, host: str) -> str:
        if re.search(r"[/@\s]", host) or host.count(":") == 1:
            raise ValueError("takes a name or an address alone; the port and the user have their own keys")
        return host

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.ca_file is not None and not self.tls:
            raise ValueError("ca_file needs tls = true")
        return self

    def relative_to(self, folder: Path) -> Self:
        return self.model_copy(update={"ca_file": self.ca_file and folder / self.ca_file.expanduser()})
