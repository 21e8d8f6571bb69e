from typing import Literal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gaitopt.errors import GaitoptWarning, InputError
from gaitopt.files import text
from gaitopt.files.atomic import write_output
from gaitopt.files.settings import Settings, parse_assignments, read_toml, validate
from gaitopt.files.xml import parse_xml, read_xml_text


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_any_unicode_form_gives_the_same_table(tmp_path, encoding, newline):
    path = tmp_path / "é x.toml"
    path.write_bytes(f'name = "Gómez"{newline}seed = 2{newline}'.encode(encoding))
    assert read_toml(path) == {"name": "Gómez", "seed": 2}


def test_a_windows_code_page_is_read_with_a_warning(tmp_path):
    (tmp_path / "a.toml").write_bytes('name = "Gómez"'.encode("cp1252"))
    with pytest.warns(GaitoptWarning, match="Windows-1252"):
        assert read_toml(tmp_path / "a.toml") == {"name": "Gómez"}


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
@pytest.mark.parametrize("code_page", ["gbk", "shift_jis", "cp1251", "cp949"])
def test_a_comment_in_another_code_page_does_no_harm(tmp_path, code_page):
    comment = "# змея 四足\n".encode(code_page, errors="ignore")
    (tmp_path / "a.toml").write_bytes(comment + b'robot = "y1-pp"\nobjective = "forward"\n')
    assert read_toml(tmp_path / "a.toml") == {"robot": "y1-pp", "objective": "forward"}


@pytest.mark.parametrize(
    ("declared", "saved", "name"),
    [("GB2312", "gbk", "四足"), ("ISO-8859-2", "iso8859_2", "Łódź"), ("ISO-8859-1", "utf-8", "Öl")],
)
def test_xml_that_is_not_unicode_is_in_the_encoding_that_it_declares(
    tmp_path, declared, saved, name
):
    xml = f'<?xml version="1.0" encoding="{declared}"?><robot name="{name}"/>'
    (tmp_path / "a.urdf").write_text(xml, saved)
    assert parse_xml(read_xml_text(tmp_path / "a.urdf")).get("name") == name


def test_what_cannot_be_read_is_named(tmp_path, monkeypatch):
    (tmp_path / "photo.toml").write_bytes(b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + b"x" * 50)
    (tmp_path / "bad.toml").write_text("seed = 1\nperiod = 2,5")
    for name, message in [("photo", "not a text file"), ("bad", "line 2"), ("none", "cannot read")]:
        with pytest.raises(InputError, match=f"{name}.toml.*{message}"):
            read_toml(tmp_path / f"{name}.toml")
    monkeypatch.setattr(text, "MAX_FILE_BYTES", 10)
    with pytest.raises(InputError, match="over the limit"):
        read_toml(tmp_path / "bad.toml")


@given(st.binary(max_size=60))
@pytest.mark.filterwarnings("ignore::gaitopt.errors.GaitoptWarning")
def test_any_bytes_give_a_table_or_an_input_error(tmp_path_factory, data):
    path = tmp_path_factory.getbasetemp() / "fuzz.toml"
    path.write_bytes(data)
    try:
        assert isinstance(read_toml(path), dict)
    except InputError as error:
        assert "fuzz.toml" in str(error)


class Example(Settings):
    count: int = 1
    way: Literal["mean", "worst"] = "mean"


def test_keys_and_choices_may_be_in_any_case():
    assert validate(Example, {"Count ": 2, "WAY": "Worst"}, "f") == Example(count=2, way="worst")


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"cuont": 1}, "f.toml: unknown key 'cuont'. Did you mean 'count'"),
        ({"way": "wurst"}, "Did you mean 'worst'"),
        ({"count": 1.5}, "f.toml: count: should be a valid integer"),
        ({"count": True}, "count: must be a number"),
        ({"count": 1, "Count": 2}, "given twice"),
    ],
)
def test_a_mistake_names_the_file_and_the_key(table, message):
    with pytest.raises(InputError, match=message):
        validate(Example, table, "f.toml")


def test_assignments_are_toml_or_plain_text():
    parsed = parse_assignments(["a.b=[0, 1]", "c = de", "d=2"])
    assert parsed == {"a.b": [0, 1], "c": "de", "d": 2}
    with pytest.raises(InputError, match="KEY=VALUE"):
        parse_assignments(["seed"])


def test_a_failed_write_leaves_nothing(tmp_path):
    (tmp_path / "taken").mkdir()
    with pytest.raises(InputError, match="cannot write"):
        write_output(tmp_path / "taken", "text")
    assert [path.name for path in tmp_path.iterdir()] == ["taken"]
