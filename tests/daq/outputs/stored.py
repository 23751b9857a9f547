"""Databases for the hand-over tests, and readers of what was handed over."""

import csv
import re
from html.parser import HTMLParser
from pathlib import Path

from benderlab.daq.common.blocking import call
from benderlab.db.events import LogEntry, add_log_entry
from benderlab.db.runs import set_run_status, start_run
from benderlab.db.store import open_store
from tests.support import specimen_config, stored_bender

AWKWARD = '=모래 <script>alert("x")</script> </style> {{ 7*7 }} $\\frac$ é'


def add_run(speeds=(200.0,), *, status="complete", alarm=None, simulated=True, db="benderlab.db", **keys):
    """A run of bender measurements. A speed of None is a dead receiver; `keys` change the specimen file."""

    async def work():
        async with open_store(db) as store:
            file = specimen_config(**keys).model_dump(mode="json")
            run = await start_run(store, rig="rig-1", kind="measure", simulated=simulated, specimen_file=file)
            results = [
                await stored_bender(store, run, vs_m_s=speed or 200.0, signal_v=0.01 if speed else 0.0)
                for speed in speeds
            ]
            if alarm:
                await add_log_entry(
                    store, LogEntry(rig="rig-1", level="alarm", code="leak", message=alarm, run_id=run.id)
                )
            await set_run_status(store, run.id, status)
            return results

    return call(work())


def read_csv(path):
    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


class Page(HTMLParser):
    """A report's visible text, its tags, and the rows of its tables."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.rows, self._parts, self._open = [], [], [], None
        self.feed(Path(path).read_text(encoding="utf-8"))
        self.text = " ".join("".join(self._parts).split())

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))
        self._open = tag
        if tag == "tr":
            self.rows.append([])
        if tag == "td":
            self.rows[-1].append("")
        if tag != "sub":
            self._parts.append(" ")

    def handle_endtag(self, tag):
        self._open = None

    def handle_data(self, data):
        if self._open == "td":
            self.rows[-1][-1] += data
        if self._open != "style":
            self._parts.append(data)

    @property
    def summary(self):
        return re.split(r" 2 (?:Bender e|Modulus a|P waves|Specimen|Estimates)", self.text)[0]

    @property
    def pictures(self):
        return [attributes for tag, attributes in self.tags if tag == "img"]
