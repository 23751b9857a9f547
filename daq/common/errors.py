"""Faults of the rig as a whole. Those of one instrument are in `benderlab.drivers`."""


class RigError(RuntimeError):
    """The rig cannot do what was asked. The message names the cause and the remedy."""
