"""What outlives a killed process on a real rig: the cell's pressure, the controller, and the specimen."""

from __future__ import annotations

import json
import time
from dataclasses import asdict
from pathlib import Path

from benderlab.simulators.bench import Bench
from benderlab.simulators.cell import Controller


class StateFile:
    def __init__(self, path: Path, bench: Bench) -> None:
        self._path, self._bench = path, bench
        self._mounted = bench.specimen.facts()

    def save(self) -> None:
        bench = self._bench
        state = {
            "mounted": self._mounted,
            "saved_at": time.time(),
            "controller": asdict(bench.cell.controller),
            "pressure_pa": bench.cell.pressure_pa,
            "back_pressure_pa": bench.cell.back_pressure_pa,
            "crept_to_pa": bench.cell.crept_to_pa,
            "least_effective_pa": bench.cell.least_effective_pa,
            "set_points": list(bench.cell.set_points)[-200:],
            "size_m": [bench.specimen.height_m, bench.specimen.diameter_m],
            "max_strain": bench.max_strain,
        }
        draft = self._path.with_name(self._path.name + ".new")
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            draft.write_text(json.dumps(state), encoding="utf-8")
            draft.replace(self._path)
        except OSError:
            return  # a real controller goes on working when the computer's disk is full

    def load(self) -> None:
        """Take up the saved state, unless it belongs to another specimen."""
        bench, cell = self._bench, self._bench.cell
        try:
            state = json.loads(self._path.read_text(encoding="utf-8"))
            if state["mounted"] != self._mounted:
                return
            cell.controller = Controller(**state["controller"])
            cell.pressure_pa, cell.crept_to_pa = float(state["pressure_pa"]), float(state["crept_to_pa"])
            cell.back_pressure_pa = float(state["back_pressure_pa"])
            cell.least_effective_pa = float(state["least_effective_pa"])
            cell.set_points.extend(state["set_points"])
            # The controller has gone on with its ramp in the meantime.
            cell.time_s = -max(0.0, time.time() - state["saved_at"]) * bench.clock.speed
            cell.history[0] = (cell.time_s, cell.pressure_pa)
            bench.specimen = bench.specimen.resized(*state["size_m"])
            bench.max_strain = float(state["max_strain"])
        except FileNotFoundError:
            return
        except (ValueError, KeyError, TypeError) as error:
            raise ValueError(
                f"{self._path} is not a simulator's state: delete it to start afresh."
            ) from error
