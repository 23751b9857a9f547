"""Prints results together with what pairs of them give: Poisson's ratio, the moduli and Ghh/Gvh."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from benderlab.daq.cli.output import print_filled, print_json, print_results
from benderlab.daq.results import fields

if TYPE_CHECKING:
    from benderlab.daq.results.pairs import Pairs
    from benderlab.db.results import Result


def print_with_pairs(results: Sequence["Result"], pairs: "Pairs", *, json: bool) -> None:
    """In JSON a P or hh result has further keys. As text, the pairs follow in tables of their own."""
    from benderlab.daq.results.pairs import GHH_OVER_GVH, POISSON, YOUNGS

    if json:
        print_json([result.as_dict() | pairs.keys_for(result) for result in results])
        return
    print_results(results)
    listed = fields.listed_for(results)
    notes = list(dict.fromkeys(note for pair in pairs.elasticity.values() for note in pair.notes))
    elastic = [
        _state(pair.p, pair.s, listed)
        | _estimate(POISSON, pair)
        | _estimate(fields.CONSTRAINED, pair.p)
        | _estimate(YOUNGS, pair)
        | {"drainage": "undrained" if pair.undrained else "-", "grade": pair.grade}
        | {"notes": ", ".join(str(notes.index(note) + 1) for note in pair.notes) or "-"}
        for pair in pairs.elasticity.values()
    ]
    anisotropic = [
        _state(pair.hh, pair.vh, [each for each in listed if each is not fields.DIRECTION])
        | _estimate(GHH_OVER_GVH, pair)
        | {"grade": pair.grade}
        for pair in pairs.anisotropy.values()
    ]
    for title, rows in (("hh and vh waves", anisotropic), ("P and S waves", elastic)):
        if rows:
            print(f"\n{title} of one state, with 95 % intervals:")
            print_filled(rows)
    for number, note in enumerate(notes, 1):
        print(f"Note {number}: {note}.")


def _state(first: "Result", second: "Result", listed: list[fields.Field]) -> dict[str, str]:
    shown = [each for each in listed if each is fields.STRESS or each.usual]
    cells = {each.heading: each.text(getattr(first, each.key)) for each in shown}
    return {"ids": f"{first.id[:8]} {second.id[:8]}"} | cells


def _estimate(field: fields.Field, holder: object) -> dict[str, str]:
    value, interval = getattr(holder, field.key), getattr(holder, field.interval or "")
    return {
        field.heading: "-" if value is None else "{} ({} to {})".format(*map(field.text, (value, *interval)))
    }
