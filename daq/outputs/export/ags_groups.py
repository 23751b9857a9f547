"""The selection as rows of AGS4 groups. Values are in the dictionary's units, and not yet rounded."""

from collections.abc import Sequence

from benderlab.analysis.density import WATER_DENSITY_KG_M3, dry_density
from benderlab.analysis.errors import InputError
from benderlab.daq.config.kinds import KINDS
from benderlab.daq.config.sample import SampleIdentity
from benderlab.daq.outputs.advice import without_advice
from benderlab.daq.outputs.export.selection import STATUS_WORDS, Entry, Selection
from benderlab.daq.outputs.export.table import Row, scaled
from benderlab.daq.results.pairs import Elasticity, find_pairs
from benderlab.db.store import SHORT_ID, now
from benderlab.db.version import software_version

EDITION = "4.1.1"
_SIMULATED = "SIMULATED: no soil was tested."
_NOT_STATED = "Not stated"
_GRADE_MARKS = {"good": "", "doubtful": "DOUBTFUL.", "none": "NO RESULT."}


def data_groups(selections: Sequence[Selection]) -> dict[str, list[Row]]:
    """Return the rows of each AGS4 data group, by the group's name."""
    groups = {"PROJ": [_project(selections)], "TRAN": [_transmission(selections)]}
    owners: dict[object, Row] = {}
    keyed: dict[object, Selection] = {}
    for part in (part for selection in selections for part in selection.parts(_key_values)):
        sample = part.sample
        if (other := keyed.setdefault(_key_values(sample), part)) is not part:
            raise InputError(
                f"AGS4 cannot tell {other.specimen.name!r} from {part.specimen.name!r}: they have the same "
                "identifiers.\nGive each its own specimen_ref under [sample], "
                "and give the files with --identifiers."
            )
        # AGS4 lets an id name only one sample. A later sample that repeats it goes by its other keys.
        if owners.setdefault(sample.sample_id, _sample_keys(sample)) != _sample_keys(sample):
            sample = sample.model_copy(update={"sample_id": None})
        for name, rows in _sample_groups(part, sample).items():
            known = groups.setdefault(name, [])
            known += [row for row in rows if name not in ("LOCA", "SAMP") or row not in known]
    return groups


def _key_values(sample: SampleIdentity) -> tuple[object, ...]:
    return tuple(_specimen_keys(sample).values())


def _specimen_keys(sample: SampleIdentity) -> Row:
    return _sample_keys(sample) | {"SPEC_REF": sample.specimen_ref, "SPEC_DPTH": sample.specimen_depth_m}


def _sample_groups(selection: Selection, sample: SampleIdentity) -> dict[str, list[Row]]:
    keys = _specimen_keys(sample)
    benders = [entry for entry in selection.entries if KINDS[entry.result.kind].wave == "s"]
    stages = {entry.number: _stage(entry) | _bender(entry) for entry in benders}
    pairs = find_pairs([entry.result for entry in selection.entries])
    for entry in selection.entries:
        if both := pairs.anisotropy.get(entry.result.id):
            stages[entry.number]["RESC_GRAT"] = both.ghh_over_gvh
        elif KINDS[entry.result.kind].wave == "p":
            stages[entry.number] = _stage(entry) | _p_wave(entry, pairs.elasticity.get(entry.result.id))
    levels, derived = [], []
    for series in selection.series:
        first = series.levels[0]
        about = f"State for the {KINDS[first.result.kind].title.lower()} test of this number in RESD."
        stages[first.number] = _stage(first) | {"RESC_REM": _words(_simulated(selection), about)}
        for place, entry in enumerate(series.levels, 1):
            level_keys = keys | {"RESD_TESN": str(first.number), "RESD_MNUM": str(place)}
            levels.append(level_keys | _level(entry))
            if entry.result.grade != "none":
                derived.append(level_keys | _derived(entry))
    return {
        "LOCA": [{"LOCA_ID": sample.location_id}],
        "SAMP": [_sample_keys(sample)],
        "RESG": [keys | _general(selection)],
        "RESC": [keys | stages[number] for number in sorted(stages)],
        "RESD": levels,
        "RESP": derived,
    }


def _words(*sentences: str | None) -> str:
    return " ".join(filter(None, sentences))


def _simulated(selection: Selection) -> str | None:
    return _SIMULATED if selection.simulated else None


def _sample_keys(sample: SampleIdentity) -> Row:
    return {
        "LOCA_ID": sample.location_id,
        "SAMP_TOP": sample.sample_top_m,
        "SAMP_REF": sample.sample_ref,
        "SAMP_TYPE": sample.sample_type,
        "SAMP_ID": sample.sample_id,
    }


def _stated(selections: Sequence[Selection], key: str) -> str | None:
    """Each different value that the specimens give to an identifier of the project."""
    return "; ".join(dict.fromkeys(filter(None, (getattr(s.sample, key) for s in selections)))) or None


def _file_mark(selections: Sequence[Selection]) -> str | None:
    simulated = [each.specimen.name for each in selections if each.simulated]
    if 0 < len(simulated) < len(selections):
        return f"SIMULATED: no soil was tested for {', '.join(simulated)}."
    return _simulated(selections[0])


def _project(selections: Sequence[Selection]) -> Row:
    return {
        "PROJ_ID": _stated(selections, "project_id"),
        "PROJ_NAME": _stated(selections, "project_name"),
        "PROJ_CLNT": _stated(selections, "client"),
        "PROJ_MEMO": _file_mark(selections) or "",
    }


def _status(selections: Sequence[Selection]) -> str:
    marks = ["SIMULATED"] * any(each.simulated for each in selections)
    marks += ["INCOMPLETE"] * any(each.unfinished for each in selections)
    return ", ".join([*marks, "Draft"])


def _transmission(selections: Sequence[Selection]) -> Row:
    names = ", ".join(each.specimen.name for each in selections)
    return {
        "TRAN_ISNO": "1",
        "TRAN_DATE": f"{now():%Y-%m-%d}",
        "TRAN_PROD": _stated(selections, "laboratory") or _NOT_STATED,
        "TRAN_STAT": _status(selections),
        "TRAN_DESC": _words(_file_mark(selections), f"Small-strain tests of {names}."),
        "TRAN_AGS": EDITION,
        "TRAN_RECV": _stated(selections, "client") or _NOT_STATED,
        "TRAN_DLIM": "|",
        "TRAN_RCON": "+",
        "TRAN_REM": f"Written by benderlab {software_version()}. Some fields have more decimal places than "
        "the standard dictionary gives, which would round small times and strains away: see the TYPE rows.",
    }


def _general(selection: Selection) -> Row:
    specimen, state = selection.specimen, selection.specimen.state()
    gs, void_ratio = state.specific_gravity, state.void_ratio
    kinds = dict.fromkeys(entry.result.kind for entry in selection.entries)
    methods = dict.fromkeys(entry.result.method for entry in selection.entries)
    damping = {"resonant": "Steady state (resonant column)", "torsional": "Loop area (torsional shear)"}
    stopped = [f"Run {run.id[:SHORT_ID]}: {STATUS_WORDS[run.status]}." for run in selection.unfinished]
    return {
        "SPEC_DESC": specimen.notes or None,
        "RESG_CONS": "Saturated" if specimen.saturated else None,
        "RESG_SDIA": specimen.diameter_mm,
        "RESG_HIGT": specimen.height_mm,
        "RESG_MCI": None if specimen.water_content_pct is None else f"{specimen.water_content_pct:.1f}",
        "RESG_BDEN": state.bulk_density_kg_m3 / 1e3,
        "RESG_DDEN": scaled(selection.dry_density_kg_m3, 1e-3),
        "RESG_IVR": void_ratio,
        "RESG_PDEN": None if gs is None else f"{gs * WATER_DENSITY_KG_M3 / 1e3:.2f}",
        "RESG_DAMP": "; ".join(damping[method] for method in methods if method in damping) or None,
        "RESG_DEV": _words(*stopped) or None,
        "RESG_REM": _words(
            _simulated(selection), f"Specimen {specimen.name}.", *map(without_advice, selection.cautions)
        ),
        "RESG_METH": "; ".join(KINDS[kind].title for kind in kinds),
        "RESG_LAB": selection.sample.laboratory,
        "TEST_STAT": _status([selection]),
    }


def _stage(entry: Entry) -> Row:
    state, apart = entry.state, {}
    if state.sigma_v_pa is not None and state.sigma_h_pa is not None:
        stresses_pa = (state.sigma_v_pa, state.sigma_h_pa, state.deviator_stress_pa)
        apart = {
            name: pa / 1e3
            for name, pa in zip(("RESC_EASC", "RESC_ERSC", "RESC_DEVS"), stresses_pa, strict=True)
        }
    dry_kg_m3 = None
    if state.specific_gravity is not None and state.void_ratio is not None:
        dry_kg_m3 = float(dry_density(state.specific_gravity, state.void_ratio))
    return {
        **apart,
        "RESC_CDDN": scaled(dry_kg_m3, 1e-3),
        "RESC_TESN": str(entry.number),
        "RESC_CHGT": entry.state.height_m * 1e3,
        "RESC_CDIA": entry.state.diameter_m * 1e3,
        "RESC_INCE": entry.result.void_ratio,
        "RESC_MNES": scaled(entry.result.effective_stress_pa, 1e-3),
    }


def _bender(entry: Entry) -> Row:
    result = entry.result
    low, high = result.vs_interval_m_s or (None, None)
    density = f"Gmax uses {result.density_kg_m3:.0f} kg/m3 ({result.density_reason})."
    if result.gmax_bulk_pa and result.gmax_biot_pa:
        bulk, biot = result.gmax_bulk_pa / 1e6, result.gmax_biot_pa / 1e6
        density += f" It is {bulk:.1f} MPa by the bulk density, and {biot:.1f} MPa by Biot's."
    return {
        "RESC_BESE": _sequence(entry),
        "RESC_BEAX": f"S{result.direction}",
        "RESC_DBTE": scaled(result.length_m, 1e3),
        "RESC_MAT": result.travel_time_s,
        "RESC_MATM": f"{result.method.replace('_', ' ').capitalize()}, less the system delay",
        "RESC_SWV": result.vs_m_s,
        "RESC_SMGM": scaled(result.gmax_pa, 1e-6),
        "RESC_REM": _remark(entry, density if result.gmax_pa else None),
        "RESC_SWVL": low,
        "RESC_SWVH": high,
        "RESC_FREQ": None if result.grade == "none" else result.frequency_hz,
        "RESC_GRAD": result.grade,
    }


def _sequence(entry: Entry) -> str:
    branch = "" if entry.result.branch == "loading" else f", on {entry.result.branch}"
    return f"Measurement {entry.number}, {entry.result.measured_at:%Y-%m-%d %H:%M:%S} UTC{branch}"


def _p_wave(entry: Entry, pair: Elasticity | None) -> Row:
    """The standard fields for the time and length stay empty, or a reader would work out a Vs from them."""
    result = entry.result
    low, high = result.vp_interval_m_s or (None, None)
    about = f"P wave, not a shear wave: Vp {result.vp_m_s:.1f} m/s." if result.vp_m_s else "P wave."
    if pair:
        notes = [*["undrained"] * pair.undrained, *pair.notes]
        about += f" Poisson's ratio: {'; '.join([pair.grade, *notes])}."
    return {
        "RESC_BESE": _sequence(entry),
        "RESC_BEAX": f"P{result.direction[0]}",
        "RESC_REM": _remark(entry, about),
        "RESC_GRAD": result.grade,
        "RESC_PWV": result.vp_m_s,
        "RESC_PWVL": low,
        "RESC_PWVH": high,
        "RESC_CMOD": scaled(result.constrained_modulus_pa, 1e-6),
        "RESC_POIS": pair.poisson_ratio if pair else None,
        "RESC_YMOD": scaled(pair.youngs_modulus_pa, 1e-6) if pair else None,
    }


def _level(entry: Entry) -> Row:
    result = entry.result
    return {
        "RESD_SDIA": entry.state.diameter_m * 1e3,
        "RESD_HIGH": entry.state.height_m * 1e3,
        "RESD_CELL": scaled(entry.state.cell_pressure_pa, 1e-3),
        "RESD_BP": entry.state.back_pressure_pa / 1e3,
        **({"RESD_DEV": entry.state.deviator_stress_pa / 1e3} if entry.state.deviator_stress_pa else {}),
        "RESD_MEES": scaled(result.effective_stress_pa, 1e-3),
        "RESD_AVSS": scaled(result.shear_strain, 100),
        "RESD_SM": scaled(result.shear_modulus_pa, 1e-6),
        "RESD_DMP": scaled(result.damping, 100),
        "RESD_REM": _remark(entry, f"{KINDS[result.kind].title}, measurement {entry.number}."),
        "RESD_TEST": KINDS[result.kind].title,
        "RESD_FREQ": result.frequency_hz,
        "RESD_DSTR": scaled(entry.damping_strain, 100),
        "RESD_GRAD": result.grade,
    }


def _derived(entry: Entry) -> Row:
    result = entry.result
    return {
        "RESP_SMOD": scaled(result.gmax_pa, 1e-6),
        "RESP_SSTR": scaled(result.effective_stress_pa, 1e-3),
        "RESP_DAMP": scaled(result.damping, 100),
        "RESP_SMRA": entry.modulus_ratio,
        "RESP_REM": _remark(entry, f"{KINDS[result.kind].title}."),
    }


def _remark(entry: Entry, about: str | None) -> str:
    """Word the remark. It goes in a standard field, since an importer may drop the added ones."""
    result = entry.result
    verb = {"override": "Pick moved", "accepted": "Pick accepted"}.get(result.source)
    return _words(
        "SIMULATED." if result.simulated else None,
        _GRADE_MARKS[result.grade],
        about,
        f"Flags: {', '.join(result.flags).replace('_', ' ')}." if result.flags else None,
        f"{verb} by {result.author or 'an unnamed person'} ({result.reason})." if verb else None,
    )
