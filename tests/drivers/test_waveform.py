"""Expected values follow from the programmer manual: volts = (code - YOFF) * YMULT + YZERO."""

import numpy as np
import pytest

from benderlab.drivers.tek_waveform import decode_curve, parse_preamble
from tests.drivers.scripted import PREAMBLE_SIGNED, PREAMBLE_UNSIGNED_WIDE, PREAMBLE_WITH_HEADERS


@pytest.mark.parametrize(
    ("preamble", "sample", "volts", "t0_s", "dt_s"),
    [
        (PREAMBLE_WITH_HEADERS, b"\xf6", (-10 + 166) * 0.02, -0.15, 2e-4),
        (PREAMBLE_SIGNED, b"\x0a", (10 - 26) * 0.02, -8.9e-4, 1e-6),
        (PREAMBLE_UNSIGNED_WIDE, b"\x99\x00", 0.5, -2.5e-4, 2e-7),
    ],
)
def test_real_preambles_scale_their_curves(preamble, sample, volts, t0_s, dt_s):
    parsed = parse_preamble(preamble)
    waveform = decode_curve(1, parsed, sample * 2500)
    assert parsed.volts_per_division == pytest.approx(0.5)
    assert waveform.volts == pytest.approx(np.full(2500, volts))
    assert waveform.times_s[[0, -1]] == pytest.approx([t0_s, t0_s + 2499 * dt_s])
    assert not waveform.clipped


@pytest.mark.parametrize(
    ("preamble", "normal", "rail"),
    [
        (PREAMBLE_SIGNED, b"\x7e", b"\x7f"),
        (PREAMBLE_SIGNED, b"\x82", b"\x81"),
        (PREAMBLE_SIGNED, b"\x82", b"\x80"),
        (PREAMBLE_UNSIGNED_WIDE, b"\xfe\x00", b"\xff\x00"),
        (PREAMBLE_UNSIGNED_WIDE, b"\x02\x00", b"\x00\x00"),
    ],
)
def test_one_sample_at_a_rail_is_clipping(preamble, normal, rail):
    assert not decode_curve(1, parse_preamble(preamble), normal * 2500).clipped
    assert decode_curve(1, parse_preamble(preamble), normal * 2499 + rail).clipped


@pytest.mark.parametrize(
    ("preamble", "reason"),
    [
        ("1;8;BIN;RI;LSB", "fields"),
        (PREAMBLE_SIGNED.replace(";Y;", ";ENV;"), "single samples"),
        (PREAMBLE_SIGNED.replace("BIN", "ASC"), "binary"),
        (PREAMBLE_SIGNED.replace("2.0E-2", "nan"), "impossible"),
    ],
)
def test_unusable_preambles_are_refused(preamble, reason):
    with pytest.raises(ValueError, match=reason):
        parse_preamble(preamble)


def test_a_short_curve_is_refused():
    with pytest.raises(ValueError, match="2499 bytes"):
        decode_curve(1, parse_preamble(PREAMBLE_SIGNED), bytes(2499))
