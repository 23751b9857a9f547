"""Which picks wait for a person, and that person's decisions."""

from typing import Annotated, Any

from pydantic import Field

from benderlab.analysis.errors import InputError
from benderlab.daq.config.base import Name, Section
from benderlab.daq.config.kinds import PICKED
from benderlab.daq.review.picks import accept_pick, carry_summary, override_pick
from benderlab.daq.web.specimens import listed
from benderlab.db.results import BY_A_PERSON, Result, list_results, load_result
from benderlab.db.store import Store
from benderlab.db.summaries import in_stored_order

MOST_LISTED = {"doubtful": 500, "none": 50, "good": 50}


class ReviewRequest(Section):
    id: Name
    result_id: Name
    """The result that the person was looking at."""
    author: Name
    reason: str
    travel_time_s: Annotated[float, Field(gt=0)] | None = None
    """None accepts the pick as it is."""
    carry: bool = False
    """The other stages of the specimen follow this pick."""


async def review_queue(store: Store) -> dict[str, list[dict[str, Any]]]:
    """List the newest picks of each grade, and separately those that a person has decided."""
    groups: dict[str, list[Result]] = {"doubtful": [], "none": [], "reviewed": [], "good": []}
    for grade, most in MOST_LISTED.items():
        for result in [
            r for kind in PICKED for r in await list_results(store, kind=kind, grade=grade, last=most)
        ]:
            groups["reviewed" if result.source in BY_A_PERSON else grade].append(result)
    return {
        name: [listed(result) for result in reversed(await in_stored_order(store, group))]
        for name, group in groups.items()
    }


async def decide(store: Store, decision: ReviewRequest) -> dict[str, Any]:
    """Store a person's decision on a pick. Returns the result, and in `carry_summary` what followed it."""
    current = await load_result(store, decision.id)
    if current.result_id != decision.result_id:
        raise InputError(
            "This pick has changed since you opened it, so nothing was stored. Look at it again."
        )
    signed: dict[str, Any] = {"reason": decision.reason, "author": decision.author, "carry": decision.carry}
    if decision.travel_time_s is None:
        result = await accept_pick(store, current.id, **signed)
    else:
        result = await override_pick(store, current.id, travel_time_s=decision.travel_time_s, **signed)
    return result.as_dict() | (
        {"carry_summary": await carry_summary(store, result)} if decision.carry else {}
    )
