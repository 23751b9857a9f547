"""The specimen file's ``[material]`` table, which decides the equations that apply."""

from typing import Self

from pydantic import Field, field_validator, model_validator

from benderlab.daq.config.base import Section


class Material(Section):
    """What the specimen is made of. ``Material()`` is an unknown material, to which no equation applies."""

    sand: str | None = Field(None, min_length=1, max_length=64)
    """``ottawa``, ``jumunjin``, or the name under which ``benderlab fit`` stored the lab's own."""
    e_max: float | None = Field(None, gt=0, le=10)
    e_min: float | None = Field(None, gt=0, le=10)

    ucs_kpa: float | None = Field(None, gt=0, le=1e6)
    """Unconfined compressive strength of a cemented sand."""
    friction_angle_deg: float | None = Field(None, gt=0, lt=90)
    """Friction angle of the same sand without cement."""
    bond_break_kpa: float | None = Field(None, ge=0, le=1e6)
    """Confining stress at which the bonds start to break, where the lab has measured it."""

    cement_pct: float | None = Field(None, ge=0, le=100)
    vinyl_pct: float | None = Field(None, ge=0, le=100)
    """Vinyl strip by weight. Giving it, even as 0, asks for the curves of Kim (2021)."""

    @property
    def cemented(self) -> bool:
        return self.ucs_kpa is not None

    @property
    def reinforced(self) -> bool:
        return self.vinyl_pct is not None

    @property
    def clean(self) -> bool:
        """Whether nothing binds the grains."""
        return not (self.cemented or self.cement_pct or self.vinyl_pct)

    @field_validator("sand", mode="before")
    @classmethod
    def _fold_name(cls, name: object) -> object:
        return name.strip().lower() if isinstance(name, str) else name

    @model_validator(mode="after")
    def _check_pairs(self) -> Self:
        if (self.e_max is None) != (self.e_min is None):
            raise ValueError("give both e_max and e_min, or neither")
        if self.e_max is not None and self.e_min is not None and self.e_max <= self.e_min:
            raise ValueError("e_max must be above e_min")
        if self.cemented and self.friction_angle_deg is None:
            raise ValueError("a cemented sand needs friction_angle_deg, that of the sand without cement")
        if not self.cemented and (self.friction_angle_deg is not None or self.bond_break_kpa is not None):
            raise ValueError("friction_angle_deg and bond_break_kpa describe a cemented sand: add ucs_kpa")
        if self.reinforced and self.cement_pct is None:
            raise ValueError("a reinforced sand needs cement_pct as well as vinyl_pct (0 for none)")
        return self
