"""Reads the rig file and the specimen file together."""

from pathlib import Path

from benderlab.analysis.errors import InputError
from benderlab.daq.config.rig import RigConfig, load_rig
from benderlab.daq.config.specimen import SpecimenConfig, load_specimen
from benderlab.db.engine import database_url


def load_files(
    rig_file: str | Path, specimen_file: str | Path | None, db: str | Path | None = None
) -> tuple[RigConfig, SpecimenConfig | None]:
    """Read both files. `db` replaces the rig file's database, and like it must be a local file."""
    config = load_rig(rig_file)
    if db is not None:
        url = database_url(db)
        if url.get_backend_name() != "sqlite":
            raise InputError(
                "A rig commits to a local file. Put PostgreSQL in the rig file's database.shared_url."
            )
        config = config.with_database(Path(str(url.database)))
    return config, None if specimen_file is None else load_specimen(specimen_file)
