"""The specimen file's `[sample]` table: where the soil came from, as reports and AGS4 files name it."""

from benderlab.daq.config.base import Name, NotNegative, Section


class SampleIdentity(Section):
    project_id: Name | None = None
    location_id: Name | None = None
    sample_top_m: NotNegative | None = None
    sample_ref: Name | None = None
    sample_type: Name | None = None
    sample_id: Name | None = None
    specimen_ref: Name | None = None
    specimen_depth_m: NotNegative | None = None
    project_name: Name | None = None
    client: Name | None = None
    laboratory: Name | None = None
