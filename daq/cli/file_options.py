"""The options of the commands that read saved traces."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

if TYPE_CHECKING:
    from benderlab.analysis.files.record import RecordOptions
    from benderlab.analysis.files.types import ReadOptions


def _within(low: float, high: float, text: str, *, default: str | None = None) -> Any:
    """Make an option with bounds that catch a wrong unit. Typer's own bounds would let NaN through."""

    def check(value: float | list[float] | None) -> float | list[float] | None:
        for number in value if isinstance(value, list) else [value]:
            if number is not None and not low <= number <= high:
                raise typer.BadParameter(f"{number:g} is not from {low:g} to {high:g}. Check the unit.")
        return value

    return typer.Option(
        callback=check, metavar="NUMBER", help=text + (f" Default: {default}." if default else "")
    )


Files = Annotated[
    list[str] | None,
    typer.Argument(metavar="[FILE...]", help="Trace files or ALLnnnn folders. Wildcards work."),
]

TimeUnit = Annotated[str | None, typer.Option(metavar="s|ms|us|ns", help="If the file does not say.")]
VoltageUnit = Annotated[str | None, typer.Option(metavar="V|mV|uV", help="If the file does not say.")]
SampleIntervalUs = Annotated[float | None, _within(1e-5, 1e6, "For a file with no time column.")]
Encoding = Annotated[str | None, typer.Option(help="Such as cp949. Default: found from the file.")]
Sheet = Annotated[str | None, typer.Option(help="The sheet, if a workbook has several.")]

Transmitter = Annotated[str | None, typer.Option(metavar="CHANNEL", help="The drive's channel, or `none`.")]
Receiver = Annotated[str | None, typer.Option(metavar="CHANNEL", help="The receiver's channel.")]
FrequencyKhz = Annotated[
    list[float] | None, _within(0.01, 990, "The drive's: once, or once for each record.", default="found")
]
BurstStartUs = Annotated[float | None, _within(-1e7, 1e7, "On the file's time axis.", default="found")]

LengthMm = Annotated[float | None, _within(1, 5000, "Between the tips of the elements.")]
OtherLengthMm = Annotated[float | None, _within(1, 5000, "Tip to tip.", default="the specimen file's")]
DelayUs = Annotated[float | None, _within(-100, 1000, "The system delay, with the filter's.", default="0")]
DensityKgM3 = Annotated[float | None, _within(200, 9000, "Gives Gmax, or M for the P wave.")]
LengthUncertaintyMm = Annotated[float | None, _within(0, 50, "A standard deviation.", default="0.3")]
DelayUncertaintyUs = Annotated[float, _within(0, 1000, "A standard deviation.")]
DensityUncertaintyPct = Annotated[float | None, _within(0, 25, "A standard deviation.", default="0.5")]
StressKpa = Annotated[float | None, _within(0, 1e5, "Effective stress.", default="the specimen file's")]
SigmaVKpa = Annotated[float | None, _within(0, 1e5, "Vertical effective stress, with --sigma-h-kpa.")]
SigmaHKpa = Annotated[float | None, _within(0, 1e5, "Horizontal effective stress.")]
SettlementMm = Annotated[float | None, _within(-5000, 5000, "Loss of height since the start.")]
DrainedCm3 = Annotated[float | None, _within(-1e8, 1e8, "Loss of volume since the start.")]
Deformation = Annotated[
    Literal["isotropic", "oedometer", "undrained"] | None,
    typer.Option(
        help="If only one of height and volume is known: equal strains, a fixed diameter or volume."
    ),
]
Direction = Annotated[
    Literal["vh", "hv", "hh"],
    typer.Option(help="The wave's travel, then its motion: vertical or horizontal."),
]

Polarity = Annotated[
    Literal["normal", "reversed", "unknown"],
    typer.Option(help="`normal` if the shear wave first moves as the drive does."),
]
Method = Annotated[str, typer.Option(help="The method to report, such as peak_to_peak. All are computed.")]
Plot = Annotated[Path | None, typer.Option(metavar="PNG", help="Draw the traces and picks.")]


def read_options(
    time_unit: str | None,
    voltage_unit: str | None,
    sample_interval_us: float | None,
    encoding: str | None,
    sheet: str | None,
) -> "ReadOptions":
    """Convert the options for reading a file to SI."""
    from benderlab.analysis.files.types import ReadOptions

    return ReadOptions(
        time_unit=time_unit,
        voltage_unit=voltage_unit,
        sample_interval_s=None if sample_interval_us is None else sample_interval_us / 1e6,
        encoding=encoding,
        sheet=sheet,
    )


def record_options(
    transmitter: str | None,
    receiver: str | None,
    frequency_khz: list[float] | None,
    burst_start_us: float | None,
) -> "RecordOptions":
    """Convert the options that describe the records to SI."""
    from benderlab.analysis.files.record import RecordOptions

    return RecordOptions(
        transmitter=transmitter,
        receiver=receiver,
        frequencies_hz=[1e3 * frequency for frequency in frequency_khz or ()],
        burst_start_s=None if burst_start_us is None else burst_start_us / 1e6,
    )
