"""Finds the driver for a model: built in, registered by another package, or named by its import path."""

import inspect
from importlib.metadata import EntryPoint, entry_points
from typing import Any, Literal, get_type_hints, overload

from pydantic import TypeAdapter, ValidationError

from benderlab.drivers.errors import DriverConfigError
from benderlab.drivers.roles import Filter, Generator, Instrument, PressureController, Role, Scope

ENTRY_POINT_GROUP = "benderlab.drivers"

_ROLES: dict[str, type] = {
    "generator": Generator,
    "filter": Filter,
    "scope": Scope,
    "pressure": PressureController,
}
_BUILT_IN = {
    "generator": {
        "33220a": "agilent33220a:Agilent33220A",
        "sdg": "sdg:Sdg",
        "dg1000z": "dg1000z:Dg1000Z",
        "manual": "manual_generator:ManualGenerator",
    },
    "filter": {
        "3944": "krohnhite3944:KrohnHite3944",
        "manual": "fixed_filters:ManualFilter",
        "none": "fixed_filters:NoFilter",
    },
    "scope": {
        "tds2000": "tds2000:Tds2000",
        "infiniivision": "infiniivision:InfiniiVision",
        "ds1000z": "ds1000z:Ds1000Z",
    },
    "pressure": {"pace5000": "pace5000:Pace5000"},
}
_PACING_OPTIONS = ("timeout_scale", "time_scale")


@overload
def create_driver(
    role: Literal["generator"], model: str, resource: str = "", **options: Any
) -> Generator: ...
@overload
def create_driver(role: Literal["filter"], model: str, resource: str = "", **options: Any) -> Filter: ...
@overload
def create_driver(role: Literal["scope"], model: str, resource: str = "", **options: Any) -> Scope: ...
@overload
def create_driver(
    role: Literal["pressure"], model: str, resource: str = "", **options: Any
) -> PressureController: ...
def create_driver(role: Role, model: str, resource: str = "", **options: Any) -> Instrument:
    """An unconnected driver, built as `Class(resource, **options)`."""
    if role not in _ROLES:
        raise DriverConfigError(f"There is no role {role!r}. Use one of {', '.join(_ROLES)}.")
    found = driver_class(role, model)
    driver: Instrument = found(resource, **_checked_options(found, f"{role} {model!r}", options))
    if not isinstance(driver, _ROLES[role]):
        protocol = _ROLES[role]
        names = {name for base in protocol.__mro__ for name in [*vars(base), *inspect.get_annotations(base)]}
        missing = sorted(name for name in names if name[0] != "_" and not hasattr(driver, name))
        raise DriverConfigError(f"The model {model!r} cannot be the {role}: it lacks {', '.join(missing)}.")
    return driver


def driver_class(role: Role, model: str) -> type:
    """The class that a model name stands for."""
    model = model.strip()
    if built_in := _BUILT_IN[role].get(model.lower()):
        target = f"benderlab.drivers.{built_in}"
    elif ":" in model:
        target = model
    else:
        registered = {point.name.lower(): point.value for point in entry_points(group=ENTRY_POINT_GROUP)}
        if model.lower() not in registered:
            known = ", ".join([*_BUILT_IN[role], *registered])
            raise DriverConfigError(
                f'There is no {role} model {model!r}. Use one of {known}, or "package.module:Class".'
            )
        target = registered[model.lower()]
    try:
        found = EntryPoint(model, target, ENTRY_POINT_GROUP).load()
    except Exception as error:  # Importing someone's module can raise anything.
        raise DriverConfigError(
            f"Cannot load the {role} driver {target!r} ({error}). Install its package beside benderlab."
        ) from error
    if not (isinstance(found, type) and hasattr(found, "connect")):
        raise DriverConfigError(
            f"{target!r} is not a driver class. Name a class that has connect() and close()."
        )
    return found


def _checked_options(driver_class: type, what: str, options: dict[str, Any]) -> dict[str, Any]:
    parameters = list(inspect.signature(driver_class).parameters.values())[1:]
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
        return options
    names = [parameter.name for parameter in parameters]
    # The rig passes its pacing to every driver, whether or not it has a use for it.
    options = {name: value for name, value in options.items() if name in names or name not in _PACING_OPTIONS}
    if unknown := [name for name in options if name not in names]:
        raise DriverConfigError(
            f"The {what} has no option {unknown[0]!r}. It takes: {', '.join(names) or 'none'}."
        )
    if missing := [p.name for p in parameters if p.default is p.empty and p.name not in options]:
        raise DriverConfigError(f"The {what} needs the option {missing[0]!r}. Add it to the rig file.")
    if not driver_class.__module__.startswith("benderlab."):
        return options
    types = get_type_hints(inspect.getattr_static(driver_class, "__init__"))
    for name, value in options.items():
        try:
            options[name] = TypeAdapter(types[name]).validate_python(value)
        except ValidationError as error:
            reason = error.errors()[0]["msg"]
            raise DriverConfigError(f"The {what} cannot have {name} = {value!r}. {reason}.") from None
    return options
