"""A site response as JSON and as files."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from benderlab.analysis.files.table import write_csv
from benderlab.analysis.site.curves import SoilCurves, curve_rows
from benderlab.analysis.site.profile import Layer
from benderlab.analysis.site.response import FREQUENCIES_HZ, PERIODS_S, SiteResponse


def as_dict(response: SiteResponse, layers: Sequence[Layer]) -> dict[str, Any]:
    """Return a site response for JSON."""
    return {
        "rock_pga_g": response.rock_pga_g,
        "periods_s": PERIODS_S,
        "rock_spectrum_g": response.rock_spectrum_g,
        "cases": {
            name: {
                "surface_pga_g": case.surface_pga_g,
                "resonance_hz": case.resonance_hz,
                "peak_strain_pct": 100 * case.peak_strain.max(),
                "converged": case.converged,
                "iterations": case.iterations,
                "spectrum_g": case.spectrum_g,
            }
            for name, case in response.cases.items()
        },
        "layers": [{"name": layer.name, "curves": layer.curves.source} for layer in layers],
        "simulated": response.simulated,
        "warnings": response.warnings,
    }


def write_tables(response: SiteResponse, folder: Path) -> None:
    """Write a site response's tables into a folder."""
    cases, first = response.cases.items(), response.cases["saturated"]
    spectra = {f"{name}_g": case.spectrum_g for name, case in cases}
    _write(folder / "spectrum.csv", {"period_s": PERIODS_S, "rock_g": response.rock_spectrum_g, **spectra})
    amplification = {str(name): case.amplification for name, case in cases}
    _write(folder / "amplification.csv", {"frequency_hz": FREQUENCIES_HZ, **amplification})
    profile = {"depth_m": first.depth_m}
    for name, case in cases:
        profile[f"{name}_peak_strain_pct"] = 100 * case.peak_strain
        profile[f"{name}_modulus_ratio"] = case.modulus_ratio
        profile[f"{name}_damping_pct"] = 100 * case.damping
    _write(folder / "profile.csv", profile)
    series = {
        f"{name}_g": case.surface_acceleration_g
        for name, case in cases
        if case.surface_acceleration_g is not None
    }
    if response.dt_s is not None:
        times_s = response.dt_s * np.arange(len(series["saturated_g"]))
        _write(folder / "surface.csv", {"time_s": times_s, **series})
    else:  # an earlier run's series would pass for this one's
        (folder / "surface.csv").unlink(missing_ok=True)


def _write(path: Path, columns: Mapping[str, ArrayLike]) -> None:
    rows = np.column_stack(list(columns.values()))
    write_csv(path, list(columns), ([float(f"{value:.7g}") for value in row] for row in rows))


def write_curves(named: Sequence[tuple[str, SoilCurves]], folder: Path, *, plain: bool = False) -> list[Path]:
    """Write the curves. ``plain`` gives three tab-separated columns with no header, for pasting."""
    folder.mkdir(parents=True, exist_ok=True)
    paths = []
    for number, (name, curves) in enumerate(named, 1):
        words = "-".join(re.findall(r"\w+", name))[:60] + ("-simulated" if curves.simulated else "")
        path = folder / f"curves-{number:02}-{words}.{'txt' if plain else 'csv'}"
        header, rows = curve_rows(curves)
        if plain:
            path.write_text("".join("\t".join(map(str, row[:3])) + "\n" for row in rows), encoding="utf-8")
        else:
            write_csv(path, header, rows)
        paths.append(path)
    return paths
