"""The published curves, against pyStrata's."""

import pytest

from benderlab.analysis.column.published import darendeli, seed_idriss_sand

pytestmark = pytest.mark.slow  # pyStrata takes seconds to load


@pytest.mark.parametrize(("index", "ocr", "stress_pa"), [(0, 1, 25e3), (0, 1, 400e3), (30, 4, 100e3)])
def test_darendeli(index, ocr, stress_pa):
    ours = darendeli(seed_idriss_sand().shear_strain, stress_pa, plasticity_index=index, ocr=ocr)
    theirs = pytest.importorskip("pystrata").site.DarendeliSoilType(
        plas_index=index, ocr=ocr, stress_mean=stress_pa / 1e3, strains=ours.shear_strain
    )
    assert ours.modulus_ratio == pytest.approx(theirs.mod_reduc.values, rel=1e-3)
    assert ours.damping == pytest.approx(theirs.damping.values, rel=1e-3)


def test_seed_and_idriss():
    ours, published = (
        seed_idriss_sand(),
        pytest.importorskip("pystrata").site.NonlinearProperty.from_published,
    )
    for values, name in ((ours.modulus_ratio, "mod_reduc"), (ours.damping, "damping")):
        theirs = published("Seed & Idriss, Sand Mean", name)
        assert values == pytest.approx(theirs.values)
        assert ours.shear_strain == pytest.approx(theirs.strains, rel=1e-3)
