import pytest
import typer

from benderlab.daq.cli.app import build


def commands(command, words=()):
    if not hasattr(command, "commands"):
        yield words, command
    for word, inner in getattr(command, "commands", {}).items():
        yield from commands(inner, (*words, word))


def test_no_option_of_any_command_replaces_its_first_value():
    checked = 0
    for words, command in commands(typer.main.get_command(build())):
        for option in command.params:
            if option.param_type_name != "option" or option.multiple:
                continue
            name = option.opts[0]
            if option.is_flag and not option.secondary_opts:
                continue
            typed = [name, *option.secondary_opts] if option.is_flag else [name, "1", f"{name}=2"]
            with pytest.raises(
                typer.TyperException, match=f"{name} (was given more than once|and .* were both given)"
            ):
                command.make_context(" ".join(words), typed)
            checked += 1
    assert checked > 150


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("results --grade good --grade doubtful", "--grade was given more than once"),
        ("measure bender --specimen a.toml --specimen=b.toml", "--specimen was given more than once"),
        ("view --open --no-open", "--open and --no-open were both given"),
        ("results --db sqlite:///secret.db --db other.db", "--db was given more than once"),
    ],
)
def test_the_refusal_names_the_option(cli, words, cause):
    outcome = cli(*words.split())
    assert (outcome.status, cause in outcome.err, "secret" in outcome.err) == (2, True, False)


@pytest.mark.parametrize(
    "words",
    [
        "results --last 1 --last=01 --json --json",
        "export --out a.csv --out ./a.csv",
        "results --specimen --run --specimen --run",
    ],
)
def test_the_same_value_may_be_repeated(cli, words):
    assert "no database at" in cli(*words.split()).err
