"""How far the results can be trusted: grades, flags, people's decisions, and how the runs went."""

from collections import defaultdict

from benderlab.daq.common.decimation import evenly_spaced
from benderlab.daq.config.kinds import KINDS
from benderlab.daq.outputs.advice import without_advice
from benderlab.daq.outputs.export.selection import STATUS_WORDS, count
from benderlab.daq.outputs.report import wording as w
from benderlab.daq.outputs.report.blocks import Block, Cells, Column, Paragraph, table
from benderlab.daq.outputs.report.contents import ReportContents
from benderlab.daq.procedures.bender.series import FOLLOWS_PICK, following
from benderlab.daq.procedures.glossary import FLAGS, GRADES
from benderlab.db.events import LogEntry
from benderlab.db.results import Result
from benderlab.db.runs import StoredRun
from benderlab.db.store import SHORT_ID

_MOST_RUNS = 20
_MOST_ALIKE = 10
_MEANING, _WHICH = Column("Meaning", style="text"), Column("Measurements", style="text")
_TIME = Column("Time", "UTC", "word")


def grades(contents: ReportContents) -> list[Block]:
    """Build the section on grades, flags and people's decisions."""
    graded: dict[str, list[int]] = defaultdict(list)
    flagged: dict[str, list[int]] = defaultdict(list)
    for entry in contents.selection.entries:
        graded[entry.result.grade].append(entry.number)
        for flag in entry.result.flags:
            flagged[flag].append(entry.number)
    rows = [
        {w.GRADE: name, _MEANING: text, _WHICH: w.numbers(graded[name])}
        for name, text in GRADES.items()
        if graded[name]
    ]
    blocks: list[Block] = [table("Grades", rows)]
    rows = [
        {
            Column("Flag", style="word"): w.words(flag),
            _MEANING: without_advice(FLAGS.get(flag, "")),
            _WHICH: w.numbers(found),
        }
        for flag, found in flagged.items()
    ]
    if rows:
        blocks.append(
            table("Flags", rows, ["A flag names what a check found. Only some flags lower the grade."])
        )
    return blocks + _reviews(contents) + _withdrawals(contents)


def _withdrawals(contents: ReportContents) -> list[Block]:
    numbers: dict[tuple[str, bool, str, str], list[int]] = defaultdict(list)
    for entry, each in contents.selection.withdrawals:
        author = each.author or "not recorded"
        numbers[w.moment(each.created_at), each.withdrawn, author, each.reason].append(entry.number)
    rows = [
        {
            _WHICH: w.numbers(sorted(found)),
            _TIME: moment,
            Column("By", style="text"): author,
            Column("Action", style="word"): "withdrawn" if withdrawn else "restored",
            Column("Reason", style="text"): reason,
        }
        for (moment, withdrawn, author, reason), found in numbers.items()
    ]
    note = "A withdrawn measurement is in no table, figure or fit of this report. The database keeps it."
    return [table("Measurements withdrawn by a person", rows, [note])] if rows else []


def _reviews(contents: ReportContents) -> list[Block]:
    if not any(KINDS[entry.result.kind].picked for entry in contents.selection.entries):
        return []
    followers = defaultdict(list)
    for entry in contents.selection.entries:
        if FOLLOWS_PICK in entry.result.flags:
            followers[entry.result.reason].append(entry.number)
    rows = [
        {
            w.NUMBER: str(entry.number),
            _TIME: w.moment(each.made_at),
            Column("By", style="text"): each.result.author or "not recorded",
            Column("Action", style="word"): ("moved" if each.result.source == "override" else "accepted")
            + ("" if each.result.result_id == entry.result.result_id else " (superseded)"),
            Column("Reason", style="text"): each.result.reason or "",
            Column(f"Automatic V_{KINDS[entry.result.kind].wave}", "m/s"): _automatic(each.automatic),
            Column(f"Reviewed V_{KINDS[entry.result.kind].wave}", "m/s"): w.significant(
                each.result.speed_m_s
            ),
            Column("Carried to", style="text"): w.numbers(found)
            if (found := followers[following(each.result)])
            else "",
        }
        for entry in contents.selection.entries
        for each in contents.decisions(entry)
    ]
    return [
        table("Picks reviewed by a person", rows) if rows else Paragraph("No pick was reviewed by a person.")
    ]


def _automatic(result: Result) -> str:
    return "no value" if result.speed_m_s is None else f"{w.significant(result.speed_m_s)} ({result.grade})"


def runs(contents: ReportContents) -> list[Block]:
    """Build the section on how the runs went."""
    selection = contents.selection
    measured: dict[str, list[int]] = defaultdict(list)
    for entry in selection.entries:
        measured[entry.run.id].append(entry.number)
    complete = [run for run in selection.runs if run.status == "complete"]
    listed = {run.id for run in (*selection.unfinished, *evenly_spaced(complete, _MOST_RUNS))}
    rows = [_run(contents, run, measured[run.id]) for run in selection.runs if run.id in listed]
    unlisted = len(selection.runs) - len(rows)
    versions = ", ".join(dict.fromkeys(run.software_version for run in selection.runs))
    notes = [
        f"Not listed: {count(unlisted, 'further run')}, all complete." if unlisted else "",
        f"Begun, but left with no result: {count(contents.cut_short, 'measurement')}."
        if contents.cut_short
        else "",
        f"Stored with benderlab {versions}.",
    ]
    return [table("Runs", rows, notes), _log(contents.log)]


def _run(contents: ReportContents, run: StoredRun, found: list[int]) -> Cells:
    total = run.plan.get("total")
    message = run.message if run.status != "complete" else None
    return {
        Column("Run", style="word"): run.id[:SHORT_ID],
        Column("Name", style="text"): run.name or run.kind,
        Column("Started", "UTC", "word"): w.moment(run.started_at),
        Column("Ended", "UTC", "word"): w.moment(run.ended_at),
        Column("Steps done"): f"{contents.steps_done.get(run.id, 0)} of {total}" if total else "",
        _WHICH: w.numbers(found) if found else "none",
        Column(
            "Status", style="text"
        ): f"{w.sentence(STATUS_WORDS[run.status])} {without_advice(message or '')}",
    }


def _log(log: list[LogEntry]) -> Block:
    if not log:
        return Paragraph("No alarm or warning was logged.")
    seen: dict[tuple[str, str], int] = defaultdict(int)
    rows = []
    for entry in log:
        seen[entry.level, entry.code] += 1
        if seen[entry.level, entry.code] <= _MOST_ALIKE:
            rows.append(
                {
                    _TIME: w.moment(entry.occurred_at),
                    Column("Level", style="word"): entry.level,
                    Column("Message", style="text"): without_advice(entry.message) or w.words(entry.code),
                }
            )
    notes = [
        f"Not listed: {count(total - _MOST_ALIKE, f'later {level}')} of the kind “{w.words(code)}”."
        for (level, code), total in seen.items()
        if total > _MOST_ALIKE
    ]
    return table("Alarms and warnings", rows, notes)
