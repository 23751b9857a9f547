"""Records a release: `python -m tests.release.record VERSION`, with that release installed.

It writes a folder beside this file, which the tests find by themselves: a project whose database the release
wrote, what the release read from it, and its public surface. First add the manual's new Python names and
commands to `surface.py`. A recorded folder never changes.
"""

import asyncio
import getpass
import json
import multiprocessing
import os
import shutil
import socket
import sqlite3
import sys
import tempfile
from contextlib import chdir, closing
from pathlib import Path

from benderlab.daq.api import Result
from benderlab.daq.bench import load_files, open_bench
from benderlab.daq.sequence import load_sequence, run_sequence
from tests.release import surface
from tests.release.surface import answer, benderlab_says
from tests.servers import Mosquitto

FINISHED = """name = "finished"
steps = [
  {do = "stages", effective_stresses_kpa = [50, 100, 150, 200], steps = [{do = "bender"}]},
  {do = "resonant", strains_pct = [0.0001, 0.003, 0.01, 0.03], repeat_smallest = false},
  {do = "torsional", strains_pct = [0.0003, 0.003, 0.01, 0.03], repeat_smallest = false},
]
"""
UNFINISHED = """name = "unfinished"
steps = [
  {do = "pressure", effective_stress_kpa = 100},
  {do = "update", settlement_mm = 0.2},
  {do = "bender"},
  {do = "resonant", strains_pct = [0.0001, 0.003, 0.01], repeat_smallest = false},
  {do = "pressure", effective_stress_kpa = 150},
  {do = "bender"},
]
"""


def edit(name, old, new):
    text = Path(name).read_text(encoding="utf-8")
    assert old in text
    Path(name).write_text(text.replace(old, new), encoding="utf-8")


def fill_project():
    """Returns the simulator's own Vs by measurement, where a command tells it."""
    person = ("--author", "tester")
    benderlab_says("init", ".")
    truth = {row["id"]: row["true_vs_m_s"] for row in answer("demo")["measurements"]}
    benderlab_says("calibrate", "bender")
    benderlab_says("calibrate", "column")
    Path("sequence.toml").write_text(FINISHED, encoding="utf-8")
    moved, again = answer("run", "sequence.toml")["results"][1:3]
    later_us = moved["travel_time_s"] * 1.01e6
    benderlab_says("override", moved["id"], "--travel-time-us", later_us, "--reason", "später", *person)
    benderlab_says("reanalyse", again["id"], "--method", "cross_correlation")
    surface.save_input_files()
    edit("specimen.toml", "dry_mass_g = 893.5", "dry_mass_g = 895.3")
    benderlab_says("correct", "dry_mass_g", "--reason", "digits swapped", *person)
    benderlab_says("fit", "power", "our-sand", "--specimen", "ottawa-01")
    edit("specimen.toml", "dry_mass_g = 895.3", "dry_mass_g = 893.5")
    edit("specimen.toml", "ottawa-01", "imported-01")
    benderlab_says("import", "trace-0.csv", "trace-1.csv", "--stress-kpa", 50)
    benderlab_says("column", "fit-curve", "curve.csv", "--specimen", "specimen.toml", "--store")
    edit("specimen.toml", "imported-01", "ottawa-02")
    for state in Path().glob("*-simulated-*"):
        state.unlink()
    Path("sequence.toml").write_text(UNFINISHED, encoding="utf-8")
    child = multiprocessing.get_context("spawn").Process(target=die_in_a_column_test)
    child.start()
    child.join()
    assert child.exitcode == 9
    return truth


def die_in_a_column_test():
    def die(event):
        if isinstance(event, Result) and event.kind == "resonant":
            os._exit(9)

    async def work():
        async with open_bench(*load_files("rig.toml", "specimen.toml")) as bench:
            bench.rig.listeners.append(die)
            await run_sequence(bench, load_sequence("sequence.toml"))

    asyncio.run(work())


def save_project(target):
    """Copy the project, with this computer's folder left out of the database."""
    target.mkdir(parents=True)
    for path in (*Path().glob("*.toml"), *Path().glob("*-simulated-*.json")):
        shutil.copy(path, target)
    with closing(sqlite3.connect("benderlab.db", isolation_level=None)) as connection:
        for (table,) in connection.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall():
            for _, column, *_ in connection.execute(f"PRAGMA table_info({table})").fetchall():
                connection.execute(
                    f"UPDATE {table} SET [{column}] = replace([{column}], ?1, 'lab') "
                    f"WHERE typeof([{column}]) = 'text' AND instr([{column}], ?1)",
                    [json.dumps(str(Path.cwd()))[1:-1]],
                )
        connection.execute("VACUUM INTO ?", [str(target / "benderlab.db")])
    with closing(sqlite3.connect(target / "benderlab.db")) as connection:
        text = "\n".join(connection.iterdump())
    for private in (tempfile.gettempdir(), socket.gethostname(), f"'{getpass.getuser()}'", "127.0.0.1"):
        assert private not in text, private


def what_it_reads():
    results = answer("results")
    return {
        "results": results,
        "revisions": {row["id"]: answer("show", row["id"]) for row in results if row["source"] == "override"},
        "fits": answer("fit"),
    }


def in_a_copy(project, work, *arguments):
    with tempfile.TemporaryDirectory() as folder, chdir(shutil.copytree(project, Path(folder) / "lab")):
        made = work(*arguments)
        return made if isinstance(made, dict) else sorted(set(made))


def record(folder):
    project = folder / "project"
    if not project.exists():
        with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
            truth = fill_project()
            save_project(project)
        read = in_a_copy(project, what_it_reads) | {"true_vs_m_s": truth}
        (folder / "read.json").write_text(json.dumps(read, indent=1) + "\n", encoding="utf-8")
    (folder / "surface").mkdir(exist_ok=True)
    with Mosquitto() as broker:
        for part in (*surface.QUICK, surface.measured_answers, surface.messages):
            lines = in_a_copy(project, part, *([broker.port] if part is surface.messages else []))
            (folder / "surface" / f"{part.__name__}.txt").write_text("\n".join(lines) + "\n", "utf-8")


if __name__ == "__main__":
    record(Path(__file__).resolve().parent / sys.argv[1])
