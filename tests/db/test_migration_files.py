"""A migration does the same for ever, whatever becomes of the application's code."""

import re
import runpy

from sqlalchemy import create_engine, text

from benderlab.db.migrate import SCRIPTS


def test_no_migration_imports_the_application():
    sources = {path.name: path.read_text(encoding="utf-8") for path in SCRIPTS.glob("versions/0*.py")}
    assert len(sources) > 2
    assert not [name for name, code in sources.items() if re.search(r"(from|import) (benderlab|\.)", code)]


def test_the_measurements_of_the_first_release_get_their_branches():
    migration = runpy.run_path(str(next(SCRIPTS.glob("versions/0004_*.py"))))
    history = [(50, "loading"), (200, "loading"), (199, "loading"), (100, "unloading"), (101, "unloading")]
    history += [(150, "reloading"), (149, "reloading"), (50, "unloading"), (400, "loading")]
    engine = create_engine("sqlite://")
    with engine.begin() as connection:
        connection.exec_driver_sql("CREATE TABLE runs AS SELECT 'r' AS id, 'sequence' AS kind")
        columns = (
            "id, run_id, effective_stress_pa, step, measured_at, specimen_id, kind, branch, peak_stress_pa"
        )
        connection.exec_driver_sql(f"CREATE TABLE measurements ({columns})")
        connection.execute(
            text(
                "INSERT INTO measurements (id, step, run_id, effective_stress_pa) VALUES (:n, :n, 'r', :pa)"
            ),
            [{"n": n, "pa": 1e3 * kpa} for n, (kpa, _) in enumerate(history)],
        )
        migration["_label_branches"](connection)
        rows = connection.exec_driver_sql("SELECT branch, peak_stress_pa FROM measurements ORDER BY id").all()
    engine.dispose()
    assert [branch for branch, _ in rows] == [branch for _, branch in history]
    assert [peak for _, peak in rows] == [50e3, *[200e3] * 7, 400e3]
