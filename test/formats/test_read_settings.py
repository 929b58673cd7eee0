import pytest

from adaptive_sampling.errors import InputError
from adaptive_sampling.formats.settings import read_settings

CLEAN = "# Prüfstand\nstop:\n  samples: 500\nrobots:\n  - name: rig\n    speed: 0.05\n"
DATA = {"stop": {"samples": 500}, "robots": [{"name": "rig", "speed": 0.05}]}


@pytest.fixture
def read(tmp_path):
    def data(text, encoding="utf-8"):
        (tmp_path / "m.yaml").write_bytes(text.encode(encoding))
        return read_settings(tmp_path / "m.yaml").data

    return data


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_mission_reads_the_same_in_any_encoding(read, encoding):
    assert read(CLEAN.replace("\n", "\r\n"), encoding) == DATA


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("  ", "\t"),
        ("  samples", "\tsamples"),
        (": ", ":\t"),
        ("\n", "\t\n \t\n"),
        (" ", "\xa0"),
        ("0.05", "0,05"),
        ("0.05", "5e-2"),
        ("500", "0500"),
    ],
)
def test_a_mission_reads_the_same_as_people_type_it(read, old, new):
    assert read(CLEAN.replace(old, new)) == DATA


@pytest.mark.parametrize("text", ["1,500", "1:30", "2024-01-02"])
def test_what_might_not_be_the_number_meant_stays_text(read, text):
    assert read(f"a: {text}") == {"a": text}


def test_aliases_and_merges_work(read):
    assert read("a: &x {p: 1}\nb: {<<: *x, q: 2}")["b"] == {"p": 1, "q": 2}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a: 1\na: 2", ":2: the key 'a' is given twice"),
        ("a: 1\nb: {speed: 0,5}", ":2: .*use a decimal point"),
        ("a:\n  b:\n\tc: 1", ":3: indented with a tab"),
        ("a: &x [*x]", ":1: an alias cannot be part of its own anchor"),
        ("a: !!python/object/apply:os.getcwd []", ":1: could not determine a constructor"),
        ("a: !!int x", ": not YAML"),
        ("just words", ": expected 'key: value'"),
    ],
)
def test_a_bad_file_is_refused_with_its_line(read, text, message):
    with pytest.raises(InputError, match="m.yaml" + message):
        read(text)
