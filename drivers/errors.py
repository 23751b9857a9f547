"""What can go wrong with an instrument. Every message names the cause and the remedy."""


class InstrumentError(Exception):
    """A fault of the rig. Unless it is a `TransientError`, trying again will not help."""


class TransientError(InstrumentError):
    """A fault that may pass. The driver has reset itself, so the whole step can be tried again."""


class LinkError(TransientError):
    """The instrument cannot be reached, or the connection dropped."""


class InstrumentTimeoutError(LinkError):
    """The instrument did not answer in time."""


class ReplyError(LinkError):
    """A reply was garbled, or belongs to another question."""


class SettingsChangedError(TransientError):
    """The instrument is no longer set as the driver left it: a knob was turned, or it restarted."""


class NoTriggerError(TransientError):
    """The scope was armed but did not get its triggers."""


class WrongInstrumentError(InstrumentError):
    """Something else answers at this address."""


class SettingError(InstrumentError):
    """A setting is outside the instrument's range, or the instrument refused it."""


class DriverConfigError(InstrumentError, ValueError):
    """The model, address or options given for an instrument make no sense."""
