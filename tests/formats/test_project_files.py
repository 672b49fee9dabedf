import errno
import os

import pytest
from support import assert_close, refusal

import hierdep
from hierdep.formats.files import write_atomically

TEXT = """format = 1
title = "Weiche Süd"
mission_time = "20 y"
top = "top"

[nodes.top]
block = "simplex"
parameters = { lambda = "4 FIT" }

[[requirements]]
limit = "1e-8 /h"
"""


def load(tmp_path, data):
    (path := tmp_path / "p.toml").write_bytes(data if isinstance(data, bytes) else data.encode())
    return hierdep.load(path)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, encoding, end):
    model = load(tmp_path, TEXT.replace("\n", end).replace(" = {", "\u00a0= {").encode(encoding))
    assert model.title == "Weiche Süd" and bool(model.warnings) == (encoding == "cp1252")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("format = 1", "format = 2\nnovelty = 1", ["line 1", "newer", "Install"]),
        ("format = 1", "", ["'format' is missing"]),
        ('top = "top"', 'top = "tip"', ["line 4", "Did you mean 'top'"]),
        ("mission_time", "mision_time", ["line 3", "Did you mean 'mission_time'"]),
        ('"20 y"', "20 y", ["line 3", "in quotes"]),
        ('"20 y"', "0", ["line 3", "more than zero"]),
        ('"simplex"', "“simplex”", ["line 7", "straight quotes"]),
        ('"simplex"', '"simplx"', ["line 7", "Did you mean 'simplex'"]),
        ('"simplex"', "3", ["line 7", "text is needed"]),
        ('{ lambda = "4 FIT" }', "{}", ["line 6", "needs the rate 'lambda'"]),
        ('{ lambda = "4 FIT" }', "{ lambda = inf }", ["line 8", "not a finite"]),
        ('parameters = { lambda = "4 FIT" }', 'inputs = { lambda = "top" }', ["cycle: top -> top"]),
        ('limit = "1e-8 /h"', 'limit = "1e-8 h"', ["line 11", "is a time"]),
        ('limit = "1e-8 /h"', "sil = 5", ["line 11", "1 to 4"]),
        ('limit = "1e-8 /h"', 'limit = 1\nmeasure = "pfd"', ["line 12", "pfd_avg"]),
        ("[[requirements]]", "[requirements]", ["a list is needed"]),
        ('"20 y"', "[" * 5000, ["nested"]),
        ('"20 y"', "9" * 9000, ["too long"]),
        ("title", ".".join("k" * 5000), ["nested"]),
    ],
    ids=lambda part: str(part)[:24],
)
def test_mistakes_name_the_file_the_line_and_the_remedy(tmp_path, old, new, words):
    refusal(lambda: hierdep.solve(load(tmp_path, TEXT.replace(old, new))), "p.toml", *words, kind=hierdep.InputError)


def test_missing_binary_and_oversized_files(tmp_path):
    refusal(lambda: hierdep.load(tmp_path / "none.toml"), "no such file")
    refusal(lambda: hierdep.load(tmp_path), "folder")
    refusal(lambda: load(tmp_path, b"PK\x03\x04\0" + bytes(range(1, 256))), "not a text file")
    refusal(lambda: load(tmp_path, b"#" * (17 * 2**20)), "16 MB")


def test_a_further_library_wins_over_the_built_in_one(tmp_path):
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine/doubled.toml").write_text(
        hierdep.library()["simplex"].place.text.replace('rate = "lambda"', 'rate = "2 * lambda"'), encoding="utf-8"
    )
    model = load(tmp_path, TEXT.replace('top = "top"', 'top = "top"\nlibraries = ["mine"]'))
    assert_close(hierdep.solve(model).requirements[0].value, "8e-9", 1e-12)
    assert [file.role for file in model.files] == ["project", "block"]


@pytest.mark.parametrize(
    ("step", "error", "words"),
    [
        ("replace", PermissionError(errno.EACCES, "denied"), "Close it in Excel"),
        ("fsync", OSError(errno.ENOSPC, "full"), "disk is full"),
    ],
)
def test_a_failed_write_leaves_the_old_file_whole(tmp_path, monkeypatch, step, error, words):
    def failing(*_):
        raise error

    (path := tmp_path / "report.xlsx").write_bytes(b"old")
    monkeypatch.setattr(os, step, failing)
    refusal(lambda: write_atomically(path, b"new"), words, "report.xlsx")
    assert path.read_bytes() == b"old" and list(tmp_path.iterdir()) == [path]


def test_one_stray_byte_does_not_garble_the_rest(tmp_path):
    model = load(tmp_path, TEXT.replace("Süd", "Süd, Zürich").encode() + b"# \xe4")
    assert model.title == "Weiche Süd, Zürich" and model.warnings
