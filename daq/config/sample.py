"""The specimen file's `[sample]` table: where the soil came from, as reports and AGS4 files name it."""

from benderlab.daq.config.base import Name, NotNegative, Section

_IDENTIFYING = (
    "project_id",
    "location_id",
    "sample_top_m",
    "sample_ref",
    "sample_type",
    "sample_id",
    "specimen_ref",
    "specimen_depth_m",
)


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

    def conflicts(self, other: "SampleIdentity") -> list[str]:
        """The identifiers that both give, with different values."""
        pairs = {key: (getattr(self, key), getattr(other, key)) for key in _IDENTIFYING}
        return [key for key, (own, theirs) in pairs.items() if None not in (own, theirs) and own != theirs]
