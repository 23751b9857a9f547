"""Edits keep what a person wrote in a file."""

import tomllib

import pytest

from benderlab.analysis.errors import InputError
from benderlab.analysis.files.toml import read_toml
from benderlab.daq.config.starter import template
from benderlab.daq.web.project.sequence_text import with_steps, without_origins
from benderlab.daq.web.project.toml_text import (
    comments_in,
    text_to_edit,
    version_of,
    with_values,
    write_checked,
)


def marked(table, above=""):
    steps = [
        marked(s, f"{above}{n}.") | {"origin": f"{above}{n}"} for n, s in enumerate(table.get("steps", ()), 1)
    ]
    return table | ({"steps": steps} if steps else {})


def test_an_unchanged_file_is_written_as_it_was():
    specimen, sequence = template("specimen.toml"), template("sequence.toml")
    assert with_values(specimen, tomllib.loads(specimen)) == specimen
    assert with_steps(sequence, marked(tomllib.loads(sequence))) == sequence


def test_changed_added_and_removed_keys_keep_every_comment():
    before = template("specimen.toml")
    values = tomllib.loads(before) | {"tip_to_tip_mm": 128.5, "mass_g": 1100, "name": 'a "#" = 시료'}
    del values["dry_mass_g"], values["material"]
    after = with_values(before, values)
    assert tomllib.loads(after) == values | {"material": {}}
    assert [comment for comment in comments_in(before) if comment not in after] == []


def test_a_new_value_takes_the_line_that_waits_for_it():
    after = with_values(
        template("new-specimen.toml"), {"name": "a", "mass_g": 900, "material": {"e_max": 0.8}}
    )
    assert "\nmass_g = 900                # with its water\n# dry_mass_g =\n" in after
    assert "\ne_max = 0.8\n# e_min =\n" in after


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("cp949"),
        lambda text: text.replace("mm = ", "mm\u00a0= ").rstrip().encode(),
    ],
)
def test_a_file_can_be_edited_however_it_was_saved(tmp_path, saved):
    path = tmp_path / "specimen.toml"
    path.write_bytes(
        saved(
            '# 시료의 높이를 다시 측정했습니다\nmaterial = { sand = "a", e_max = 1 }\nheight_mm = 1 # first\n'
        )
    )
    values = {"height_mm": 2, "material": {"sand": "b"}}
    write_checked(path, with_values(text_to_edit(path, version_of(path)), values), values)
    assert read_toml(path) == values
    assert comments_in(text_to_edit(path, version_of(path))) == [
        "# 시료의 높이를 다시 측정했습니다",
        "# first",
    ]


def test_a_text_that_would_read_back_otherwise_is_not_written(tmp_path):
    path = tmp_path / "a.toml"
    path.write_text("a = 1\n", encoding="utf-8")
    with pytest.raises(InputError, match="unchanged"):
        write_checked(path, "a = 3\n", {"a": 2})
    assert [each.read_text(encoding="utf-8") for each in tmp_path.iterdir()] == ["a = 1\n"]


def test_a_moved_step_takes_its_comments_along():
    before = (
        '# Title\n\n# About the wait\n[[steps]]\ndo = "wait"\nhours = 1 # drains slowly\n\n'
        '# About the repeat\n[[steps]] # twice\ndo = "repeat"\ntimes = 2\n'
        'steps = [\n  { do = "bender" }, # inner\n]\n\n# The end\n'
    )
    wait, repeat = marked(tomllib.loads(before))["steps"]
    table = {"steps": [repeat | {"steps": [*repeat["steps"], {"do": "resonant"}]}, wait | {"hours": 2}]}
    after = with_steps(before, table)
    assert tomllib.loads(after) == without_origins(table)
    order = ["Title", "About the repeat", "twice", "inner", "About the wait", "drains slowly", "The end"]
    assert comments_in(after) == [f"# {comment}" for comment in order]
