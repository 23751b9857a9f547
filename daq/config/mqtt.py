"""The rig file's `[mqtt]` table."""

from pydantic import Field

from benderlab.daq.config.base import Section


class MqttConfig(Section):
    host: str = "127.0.0.1"
    port: int = Field(1883, ge=1, le=65535)
