"""Seeded properties of the readers."""

from unittest import mock

import numpy as np
import pytest
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st

from benderlab.analysis.errors import InputError
from benderlab.analysis.files import samples
from benderlab.analysis.files.table import read_table
from benderlab.analysis.files.timebase import fit_time_base
from benderlab.analysis.files.toml import read_toml
from benderlab.analysis.files.traces import read_traces
from tests.analysis.files import forms

seeded = settings(derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck))
steps_s = st.sampled_from([2e-7, 4e-7, 1e-6, 2e-6, 1 / 1.024e6, 1 / 750e3, 1e-5]) | st.floats(2e-7, 1e-5)


def printed(values, spec):
    return np.array([float(format(value, spec)) for value in values])


@settings(seeded, max_examples=120)
@given(
    dt_s=steps_s,
    points=st.integers(20, 600),
    time_unit=st.sampled_from([("s", 1), ("ms", 1e3), ("us", 1e6)]),
    volt_unit=st.sampled_from([("V", 1), ("mV", 1e3)]),
    dialect=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " ."]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp949"]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    titles=st.lists(
        st.sampled_from(["", "시료 3", "Date,2024-03-01", "Gain;40", "# note", "12"]), max_size=4
    ),
    blank_every=st.integers(1, 700),
    block=st.integers(2500, 20_000),
)
def test_any_dialect_gives_the_same_samples(
    tmp_path, dt_s, points, time_unit, volt_unit, dialect, encoding, ending, titles, blank_every, block
):
    volts = np.random.default_rng(points).normal(size=(points, 2))
    table = np.column_stack([dt_s * (np.arange(points) - 10) * time_unit[1], volts * volt_unit[1]])
    rows = [
        *titles,
        dialect[0].join([f"Time ({time_unit[0]})", f"A ({volt_unit[0]})", f"B ({volt_unit[0]})"]),
    ]
    for n, row in enumerate(table, 1):
        rows.append(dialect[0].join(f"{value:.10g}".replace(".", dialect[1]) for value in row))
        rows += [""] * (n % blank_every == 0)
    with mock.patch.object(samples, "BLOCK_CHARACTERS", block):
        traces = read_traces(forms.save(tmp_path / "a.csv", rows, encoding, ending))
    assert (traces.dt_s, traces.t0_s) == pytest.approx((dt_s, -10 * dt_s), rel=1e-7)
    np.testing.assert_allclose(
        np.column_stack([traces.channels["A"], traces.channels["B"]]), volts, rtol=1e-8
    )


@settings(seeded, max_examples=300)
@given(
    steps_s, st.integers(1000, 3000), st.floats(-0.5, 0), st.sampled_from([".2e", ".3e", ".6f", ".5f", ".7f"])
)
@example(9.765625e-07, 1047, 0.0, ".3e")
def test_rounded_stamps_are_repaired_to_within_a_sample(dt_s, points, before, spec):
    true = dt_s * (np.arange(points) + before * points)
    try:
        base = fit_time_base(printed(true, spec), str)
    except InputError:
        # A step within 0.5 % of the last printed digit cannot be told from a lost row.
        assert min(abs(dt_s / digit - 1) for digit in (1e-7, 1e-6, 1e-5)) < 0.005
    else:
        assert np.abs(base.start + base.step * np.arange(points) - true).max() < max(1.01 * dt_s, 5.1e-6)
        assert base.step == pytest.approx(dt_s, rel=5e-3)


@settings(seeded, max_examples=200)
@given(
    st.sampled_from([2e-7, 1e-6, 2e-6, 1e-5]), st.integers(1, 1900), st.integers(1, 90), st.integers(0, 500)
)
def test_any_gap_is_refused_at_its_row(dt_s, row, lost, before):
    stamps = printed(dt_s * (np.arange(2000) - before), ".7f")
    with pytest.raises(InputError, match=f"^{row}: a gap"):
        fit_time_base(np.delete(stamps, range(row, row + lost)), str)


@settings(seeded, max_examples=100)
@given(st.integers(1, 1900), st.integers(3, 90))
def test_a_gap_among_repeated_stamps_is_refused(row, lost):
    with pytest.raises(InputError, match="gap"):
        fit_time_base(np.delete(printed(1e-6 * np.arange(2046), ".2e"), range(row, row + lost)), str)


def test_single_precision_stamps_of_a_long_record():
    stamps = (0.5 + 1e-7 * np.arange(400_000)).astype(np.float32).astype(float)
    assert fit_time_base(stamps, str).step == pytest.approx(1e-7, rel=1e-5)


ORIGINALS = [
    "\n".join(forms.lines()[:60]).encode(),
    "\n".join(forms.tektronix(forms.RX, Record_Length="60")[:60]).encode(),
    "\n".join(forms.siglent()[:60]).replace(":700", ":52").encode(),
    b"X,CH1,Start,Increment\nSequence,Volt,0,1e-6\n" + b"".join(b"%d,0.5\n" % n for n in range(20)),
    forms.isf(np.arange(60)),
    b'name = "a"\n[b]\nc = [1.5, 2]\n',
]
damage = st.binary(max_size=4) | st.text(',;\t\n"-.e019 #', max_size=4).map(str.encode)


@settings(seeded, max_examples=400)
@given(
    st.sampled_from(ORIGINALS),
    st.lists(st.tuples(st.integers(0, 2500), st.integers(0, 2500) | st.integers(0, 3), damage), max_size=4),
)
def test_damage_gives_a_refusal_or_finite_samples(tmp_path, data, edits):
    for at, removed, inserted in edits:
        at %= len(data) + 1
        data = data[:at] + inserted + data[at + removed :]
    path = tmp_path / "a"
    path.write_bytes(data)
    for read in (read_toml, lambda p: read_table(p).numbers(0), read_traces):
        try:
            found = read(path)
        except InputError as error:
            found = str(error)
        if isinstance(found, str):
            assert str(path) in found
        elif read is read_traces:
            assert found.dt_s > 0
            assert np.isfinite(list(found.channels.values())).all()
