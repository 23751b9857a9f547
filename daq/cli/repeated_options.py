"""Refuses an option that takes one value and is given two. Typer would silently keep the last."""

from copy import copy
from typing import Any

import typer
from typer.core import TyperCommand, TyperOption


class SingleValueCommand(TyperCommand):
    """A command whose single-valued options may be repeated only with the same value."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Check the repeated options, and then parse as usual."""
        single = [each for each in self.params if isinstance(each, TyperOption) and not each.multiple]
        collecting = copy(self)
        collecting.params = [_repeatable(each) if each in single else each for each in self.params]
        given = collecting.make_parser(ctx).parse_args(list(args))[0]
        for option in single:
            if _differ(ctx, option, set(given.get(option.name or "", ()))):
                ctx.fail(_complaint(option))
        return super().parse_args(ctx, args)


def _differ(ctx: Any, option: TyperOption, typed: set[object]) -> bool:
    """Two spellings of one value, such as 50 and 50.0, do not differ."""
    try:
        return len(typed) > 1 and len({option.process_value(ctx, value) for value in typed}) > 1
    except typer.TyperException:
        return True


def _repeatable(option: TyperOption) -> TyperOption:
    repeatable = copy(option)
    repeatable.multiple = True
    return repeatable


def _complaint(option: TyperOption) -> str:
    """The values are not quoted: that of --db may hold a password."""
    if option.secondary_opts:
        return f"{option.opts[0]} and {option.secondary_opts[0]} were both given. Give one of them."
    return f"{option.opts[0]} was given more than once, with different values. Here it takes only one."


def refuse_repeated_options(app: typer.Typer) -> None:
    """Make every command of the application, and of its groups, a `SingleValueCommand`."""
    for command in app.registered_commands:
        command.cls = SingleValueCommand
    for group in app.registered_groups:
        if group.typer_instance is not None:
            refuse_repeated_options(group.typer_instance)
