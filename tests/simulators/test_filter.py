import numpy as np
import pytest
from scipy import signal

from benderlab.simulators import FrontPanel, Specimen
from benderlab.simulators.analog import Stage, response_at
from tests.simulators.wire import QUIET, lab


@pytest.mark.parametrize("poles", [1, 2, 4, 8])
@pytest.mark.parametrize("kind", ["low", "high"])
@pytest.mark.parametrize("design", [signal.butter, signal.bessel])
def test_the_response_is_scipys(design, kind, poles):
    omega = 2 * np.pi * np.geomspace(100, 1e5, 30)
    _, expected = signal.freqs(*design(poles, 2 * np.pi * 3e3, kind, analog=True), omega)
    assert Stage(kind, 3e3, design is signal.bessel, poles=poles).response(1j * omega) == pytest.approx(
        expected
    )


def test_the_bessel_shape_is_phase_normalised():
    assert 20 * np.log10(abs(response_at((Stage("low", 1e3, bessel=True),), 1e3))) == pytest.approx(
        -7.6, abs=0.05
    )


@pytest.mark.parametrize(
    ("line", "read_back"),
    [
        ("CH1;10000F", "00 10.00E+3 01.1 00 AC "),
        ("CH2.2;IG20;OG20;D", "20 100.0E+3 02.2 20 DC "),
        ("2.799K", "00 2.700E+3 01.1 00 AC "),
        ("AL;F1.5E6", "00 1.500E+6 01.1 00 AC*"),
        ("D;M2", "00 h.P.     01.1 00 AC "),
        ("TY2;F", "00 100.0E+3 01.1 00 AC "),
        ("3ME", "00 Err 2    01.1 00 AC "),
        ("IG10", "00 Err 1    01.1 00 AC "),
        ("CH3.1", "00 Err 4    01.1 00 AC "),
        ("CH1.1;CH1.1;CH1.1;CH1.1;CH1.1;50F", "00 100.0E+3 01.1 00 AC "),  # past the 32-character buffer
        ("V", "KROHN-HITE 3944 V3.5 SIM0001"),
    ],
)
def test_the_read_back_mirrors_the_front_panel(line, read_back):
    with lab() as bench:
        assert bench.filter.ask(line) == read_back


def test_an_error_stays_until_it_is_cleared():
    with lab() as bench:
        bench.filter.ask("1F")
        assert "Err 3" in bench.filter.ask("500F")
        assert bench.filter.ask("CE") == "00 500.0E+0 01.1 00 AC "


def contact_trace(*lines, **options):
    with lab(Specimen(**QUIET), **options) as bench:
        for line in lines:
            bench.filter.ask(line)
        bench.rig.set_tips_in_contact(True)
        bench.prepare(2000, 10, cycles=4, period_s=0.03, division_s=2.5e-4, averages=16)
        bench.show(2, 0.1)
        bench.acquire()
        t, volts = bench.trace(2)
        steady = (t >= 5e-4) & (t < 2e-3)
        phasor = 2j * np.mean(volts[steady] * np.exp(-4e3j * np.pi * t[steady]))
        return abs(phasor), -np.angle(phasor) / (4e3 * np.pi), bench.rig.true_system_delay_s


def test_the_receiver_shows_the_filters_gain_and_delay():
    size, lag_s, _ = contact_trace(filter=FrontPanel(gain_db=20))
    filtered_size, filtered_lag_s, true_delay_s = contact_trace("CH1.1;M5;IG20", "CH1.2;20K")
    assert filtered_size == pytest.approx(size, rel=0.01)
    assert filtered_lag_s - lag_s == pytest.approx(2.613 / (2 * np.pi * 20e3), rel=0.02)
    # The elements add a lag of their own, as real ones do.
    assert 0 < filtered_lag_s - true_delay_s < 4e-6


def test_too_much_gain_clips_in_the_filter_though_the_scope_has_room():
    with lab() as bench:
        bench.filter.ask("AL;IG20;OG20")
        bench.prepare(7000, 10, division_s=2.5e-4)
        bench.show(2, 2)
        bench.acquire()
        assert np.abs(bench.trace(2)[1]).max() == pytest.approx(4.5, abs=0.2)
        assert bench.filter.ask("OS") == "0200"
