import os

import pytest

from trstl_planner.errors import InputError
from trstl_planner.files import open_atomic, read_text, write_atomic


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_text_reads_the_same_however_it_was_saved(tmp_path, encoding, line_end):
    path = tmp_path / "file"
    path.write_bytes(f"café: 1{line_end}b: 2{line_end}".encode(encoding))
    assert read_text(path) == "café: 1\nb: 2\n"


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"PK\x03\x04....", "spreadsheet"),
        (bytes(range(256)), "binary"),
        ("abc".encode("utf-16")[:-1], "damaged"),
    ],
)
def test_what_is_not_text_is_refused(tmp_path, content, words):
    (tmp_path / "file").write_bytes(content)
    with pytest.raises(InputError, match=words):
        read_text(tmp_path / "file")


def test_a_stray_byte_alone_is_read_as_windows_1252(tmp_path):
    (tmp_path / "file").write_bytes("drône: a\0".encode() + b"\xff b")
    assert read_text(tmp_path / "file") == "drône: a\0ÿ b"


def test_a_wrong_path_is_explained(tmp_path):
    (tmp_path / "mission.yaml").touch()
    with pytest.raises(InputError, match=r"Did you mean 'mission\.yaml'"):
        read_text(tmp_path / "mision.yml")
    with pytest.raises(InputError, match="folder"):
        read_text(tmp_path)
    with pytest.raises(InputError, match="cannot be written"):
        write_atomic(tmp_path, "text")


def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "new" / "out.csv"
    write_atomic(path, "old")
    with pytest.raises(KeyboardInterrupt), open_atomic(path) as stream:
        stream.write(b"half")
        raise KeyboardInterrupt
    assert [(file, file.read_text()) for file in path.parent.iterdir()] == [(path, "old")]


def test_a_write_keeps_the_link_and_the_permissions(tmp_path):
    target, link = tmp_path / "target", tmp_path / "link"
    target.touch(mode=0o600)
    link.symlink_to(target)
    write_atomic(link, b"new")
    assert link.is_symlink()
    assert (target.read_text(), target.stat().st_mode & 0o777) == ("new", 0o600)


def test_a_pipe_is_written_in_place():
    out, into = os.pipe()
    write_atomic(f"/dev/fd/{into}", "é")
    os.close(into)
    assert read_text(f"/dev/fd/{out}") == "é"
    os.close(out)
