"""The error for a database that cannot be read or written."""


class StorageError(RuntimeError):
    """A storage fault. The message names the database, the cause and the remedy."""
