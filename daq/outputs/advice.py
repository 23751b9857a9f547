"""Takes the advice to the operator out of a message, for files that go to a client.

Logged messages are stored as they were shown, by older versions too, so this works on their text.
"""

import re

_COMMAND = re.compile(r"`benderlab\b|(?<!\S)--[a-z]{2}|\bpip install\b")
_INSTRUCTION = re.compile(
    r"((if|to|for|afterwards)\b[^,]*, )?"
    r"(add|calibrate|check|choose|correct|fit|give|ground|lengthen|"
    r"lower the|stack|test at|turn|use|zero the)\b",
    re.IGNORECASE,
)
_SENTENCE_END = re.compile(r"(?<=[.?!])\s+(?=[A-Z`])")
_CLAUSE_END = re.compile(r"(?=[:;] )")


def without_advice(message: str) -> str:
    """Keep what a message states, and drop each sentence or closing clause that says what to do."""
    kept = []
    for place, sentence in enumerate(_SENTENCE_END.split(message.strip())):
        stated = ""
        for clause in _CLAUSE_END.split(sentence):
            opens_message = place == 0 and not stated
            if _COMMAND.search(clause) or (not opens_message and _INSTRUCTION.match(clause.lstrip(":; "))):
                stated += "." * bool(stated and sentence.endswith("."))
                break
            stated += clause
        kept.append(stated)
    return " ".join(filter(None, kept))
