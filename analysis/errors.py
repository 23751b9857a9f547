"""The error for anything that the user gave and can correct."""


class InputError(ValueError):
    """Bad input. The message names the cause and the remedy in a line or two."""
