"""Imports all that a run needs, once, in the process from which each run is forked."""

import gc
import importlib
import pkgutil

_OURS = ("drivers", "daq.cli", "daq.sequence", "daq.service")
_OTHERS = (
    *("benchmarks.soak.specimen", "benderlab.daq.bench", "benderlab.daq.rig.terminal", "alembic.config"),
    *("pyvisa_py", "serial.urlhandler.protocol_socket", "scipy.signal", "scipy.optimize", "alembic.command"),
    *("aiosqlite", "asyncpg", "sqlalchemy.dialects.sqlite", "sqlalchemy.dialects.postgresql"),
)

for name in _OTHERS:
    importlib.import_module(name)
for name in _OURS:
    package = importlib.import_module(f"benderlab.{name}")
    for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
        importlib.import_module(module.name)
gc.freeze()  # or each fork would copy all this memory at its first collection
