import ast
import math
from typing import get_args

import pytest

from benderlab.daq.config.kinds import KINDS
from benderlab.daq.config.rig import RigConfig
from benderlab.daq.procedures.bender.stored import PickDetail, PickParameters
from benderlab.daq.procedures.column.stored import HalfPowerPoints
from benderlab.daq.procedures.kinds import PROCEDURES
from benderlab.db.errors import StorageError
from benderlab.db.kinds import KindName
from tests.conftest import ROOT


def test_each_kind_has_a_name_a_procedure_and_a_table_of_settings():
    assert set(get_args(KindName)) == set(KINDS) == set(PROCEDURES)
    assert set(KINDS) <= set(RigConfig.model_fields)


def test_code_asks_the_declaration_and_does_not_compare_names():
    found = [
        f"{path.relative_to(ROOT)}:{node.lineno}"
        for path in (ROOT / "daq").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Compare)
        for side in (node.left, *node.comparators)
        for value in getattr(side, "elts", [side])
        if isinstance(value, ast.Constant) and value.value in KINDS
    ]
    assert found == []


def test_a_row_without_a_version_is_version_one():
    assert PickParameters.load({"delay_s": 2e-6}) == PickParameters(version=1, delay_s=2e-6)


def test_a_number_that_json_could_not_hold_still_loads():
    assert math.isnan(HalfPowerPoints.model_validate({"low_hz": 50, "high_hz": 52, "skew": None}).skew)


def test_a_row_from_a_newer_release_is_not_misread():
    with pytest.raises(StorageError, match="newer benderlab"):
        PickParameters.load({"version": 99})


def test_a_damaged_row_is_named():
    with pytest.raises(StorageError, match="damaged at 'total_delay_s'"):
        PickDetail.load({"polarity": "normal", "candidates": [], "records": {}})
