"""The service: it owns a rig, runs queued sequences, and takes commands."""

from benderlab.daq.service.commands import Command, Reply
from benderlab.daq.service.service import Service, open_service

__all__ = ["Command", "Reply", "Service", "open_service"]
