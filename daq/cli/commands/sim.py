"""`sim`: serve the simulated instruments."""

import signal
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from benderlab.daq.cli.options import SPECIMEN_FILE, Commands, Json
from benderlab.daq.cli.output import print_json, remark

if TYPE_CHECKING:
    from benderlab.daq.rig.simulation import Specimen

_FAULT_FORM = "NAME[:INSTRUMENT][,after=N][,times=N|always][,on=TEXT][,amount=X][,setting=WORD]"


def register(commands: Commands) -> None:
    commands.main.command()(sim)


def sim(
    specimen: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Default: specimen.toml if it is here, else one drawn from the seed."
        ),
    ] = None,
    seed: Annotated[int, typer.Option(help="Decides all that a specimen file does not say.")] = 0,
    speed: Annotated[float, typer.Option(help="Simulated seconds to one real second.")] = 1.0,
    fault: Annotated[
        list[str] | None, typer.Option(metavar="SPEC", help=f"{_FAULT_FORM}. Repeatable.")
    ] = None,
    port: Annotated[
        list[str] | None,
        typer.Option(metavar="INSTRUMENT=N", help="A fixed port, as in scope=5025. Repeatable."),
    ] = None,
    tips_in_contact: Annotated[
        bool, typer.Option("--tips-in-contact", help="Hold the bender elements together, to calibrate.")
    ] = False,
    bar_added_kg_m2: Annotated[
        float | None, typer.Option(help="Mount the calibration bar, with this added inertia (0 for none).")
    ] = None,
    generator: Annotated[
        str, typer.Option(metavar="MODEL", help="33220A, 33500B, SDG2122X, DG1062Z or manual.")
    ] = "33220A",
    scope: Annotated[
        str, typer.Option(metavar="MODEL", help="Such as TDS1002B, DSOX1204G or DS1054Z.")
    ] = "TDS2014C",
    filter: Annotated[str, typer.Option(metavar="MODEL", help="3944 or none.")] = "3944",
    prologix: Annotated[
        bool, typer.Option("--prologix", help="Put generator and filter behind a Prologix GPIB adapter.")
    ] = False,
    vxi11: Annotated[
        bool, typer.Option("--vxi11", help="Serve generator, filter and scope by VXI-11, not on raw sockets.")
    ] = False,
    loop_back: Annotated[
        bool, typer.Option("--loop-back", help="Connect the cables and open the cell as `commission` asks.")
    ] = False,
    pty: Annotated[
        bool, typer.Option("--pty", help="Serve the pressure controller on a pseudo-terminal.")
    ] = False,
    state: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Keep pressure and damage here between starts.")
    ] = None,
    json: Json = False,
) -> None:
    """Serve the simulated instruments on this computer until stopped.

    The first line of output is always JSON, with the addresses to put in the rig file.
    """
    from benderlab.analysis.errors import InputError
    from benderlab.daq.rig.simulation import SimulatedRig

    with ExitStack() as serving:
        try:
            rig = SimulatedRig(
                _specimen(specimen, seed),
                seed=seed,
                speed=speed,
                state_path=state,
                generator=generator,
                scope=scope,
                filter=None if filter.lower() == "none" else filter,
                ports=dict(_port(text) for text in port or ()),
                prologix=prologix,
                vxi11=vxi11,
                pty=pty,
            )
            rig.set_tips_in_contact(tips_in_contact)
            if loop_back:
                rig.set_looped_back(True)
                rig.set_cell_pressure(0.0)
            if bar_added_kg_m2 is not None:
                rig.mount_bar(bar_added_kg_m2)
            for text in fault or ():
                rig.inject(**_fault(text))
            serving.enter_context(rig)
        except ValueError as error:
            raise InputError(str(error)) from error
        serving.callback(
            signal.signal, signal.SIGTERM, signal.signal(signal.SIGTERM, signal.default_int_handler)
        )
        with suppress(KeyboardInterrupt):
            print_json(rig.resources | {"speed": speed, "true_vs_m_s": rig.true_vs_m_s})
            if not json:
                remark("Serving simulated instruments. Put these addresses in rig.toml. Ctrl-C stops them.")
            while True:
                time.sleep(0.5)  # unlike a wait on a lock, Windows lets Ctrl-C interrupt this


def _specimen(path: Path | None, seed: int) -> "Specimen | None":
    from benderlab.daq.config.specimen import load_specimen
    from benderlab.daq.rig.simulation import simulated_specimen

    if path is None and not SPECIMEN_FILE.exists():
        return None
    return simulated_specimen(load_specimen(path or SPECIMEN_FILE), seed)


def _port(text: str) -> tuple[str, int]:
    name, _, number = text.partition("=")
    if not number.strip().isdecimal():
        raise ValueError(f"Cannot read --port {text}. Write it as in scope=5025.")
    return name.strip(), int(number)


def _fault(text: str) -> dict[str, Any]:
    target, *options = (part.strip() for part in text.split(","))
    name, _, instrument = target.partition(":")
    readers: dict[str, Any] = {
        "after": int,
        "times": lambda value: None if value == "always" else int(value),
        "on": str,
        "amount": float,
        "setting": str,
    }
    try:
        values = {key: readers[key](value) for key, value in (option.split("=", 1) for option in options)}
    except (KeyError, ValueError):
        raise ValueError(f"Cannot read --fault {text}. Write it as {_FAULT_FORM}.") from None
    return {"name": name, "instrument": instrument or None} | values
