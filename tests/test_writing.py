"""A write that fails destroys nothing, and one that succeeds changes only the content."""

import ast
import errno
import os
import stat
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

import engine
from engine import simulation
from engine.files import check_writable, write_file
from tests.cases import random_frame, study_of

pytestmark = pytest.mark.skipif(os.name == "nt", reason="needs links, modes and limits of POSIX")
ROOT = Path(__file__).parents[1]
OLD = b"what was there"
ANALYSIS = engine.Analysis({"family": "linear", "outcome": "y", "stratum": ["s"]})


@pytest.fixture(scope="module")
def fit():
    return engine.fit(study_of(random_frame("linear"), "linear"), lambda1=0.1, lambda2=0.1)


@pytest.fixture
def file(tmp_path):
    (tmp_path / "old").write_bytes(OLD)
    return tmp_path / "old"


@contextmanager
def little_room():
    """No file may grow beyond 50 bytes."""
    import resource

    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (50, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def refuse_opening(monkeypatch, is_refused):
    """Permissions would not stop a test that runs as root."""
    real_open = os.open

    def guarded(path, flags, *arguments):
        if is_refused(Path(path), flags):
            raise PermissionError(errno.EACCES, "Permission denied")
        return real_open(path, flags, *arguments)

    monkeypatch.setattr(os, "open", guarded)


WRITERS = {
    "report.html": engine.export,
    "report.docx": engine.export,
    "tables.xlsx": engine.export,
    "tables.zip": engine.export,
    "forest.svg": engine.save_figure,
    "analysis.json": lambda fit, path: ANALYSIS.save(path),
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_full_disk_leaves_the_old_file_or_none(fit, tmp_path, name):
    path = tmp_path / name
    WRITERS[name](fit, path)
    path.write_bytes(OLD)
    for target in (path, path.with_stem("new")):
        with pytest.raises(engine.InputError, match="cannot be written"), little_room():
            WRITERS[name](fit, target)
    assert path.read_bytes() == OLD
    assert list(tmp_path.iterdir()) == [path]


def test_a_simulation_that_cannot_start_its_file_leaves_none(tmp_path):
    plan = simulation.own_plan(sizes=[50, 50], p=3, replicates=1)
    with pytest.raises(engine.InputError, match="cannot be written"), little_room():
        simulation.run(plan, output=tmp_path / "rows.jsonl")
    assert list(tmp_path.iterdir()) == []


def test_only_one_module_writes_whole_files():
    for folder in ("engine", "ui", "pages"):
        for path in (ROOT / folder).rglob("*.py"):
            nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
            used = {node.attr for node in nodes if isinstance(node, ast.Attribute)}
            assert path == ROOT / "engine/files.py" or not used & {"write_text", "write_bytes"}


def test_an_interruption_leaves_the_old_file(file, monkeypatch):
    def interrupt(descriptor):
        raise KeyboardInterrupt

    monkeypatch.setattr(os, "fsync", interrupt)
    with pytest.raises(KeyboardInterrupt):
        write_file(file, b"new")
    assert [each.read_bytes() for each in file.parent.iterdir()] == [OLD]


def test_links_and_permissions_stay(file):
    link = file.with_name("link")
    link.symlink_to(file.name)
    file.chmod(0o640)
    os.utime(file, (0, 0))
    if os.getuid() == 0:
        os.chown(file, 12, 34)
    before = file.stat()
    write_file(link, b"new")
    after = file.stat()
    assert link.is_symlink()
    assert file.read_bytes() == b"new"
    assert (after.st_mode, after.st_uid, after.st_gid) == before[:1] + before[4:6]
    assert after.st_mtime > 0

    file.with_name("second").hardlink_to(file)
    write_file(file, b"2")
    assert file.with_name("second").read_bytes() == b"2"


def test_a_new_file_has_the_usual_mode_and_may_have_the_longest_name(file):
    target = file.with_name("n" * 255)
    file.with_name("link").symlink_to(target)
    write_file(file.with_name("link"), b"new")
    assert target.read_bytes() == b"new"
    assert target.stat().st_mode == file.stat().st_mode


def test_a_pipe_stays_a_pipe(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    check_writable(pipe)  # it must not wait for a reader
    with os.fdopen(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write_file(pipe, b"new")
        assert reader.read() == b"new"
    assert stat.S_ISFIFO(pipe.stat().st_mode)


def test_standard_output_may_be_a_file(capfd):
    print("first", file=sys.stdout, flush=True)
    write_file("/dev/stdout", b"second")
    assert capfd.readouterr().out == "first\nsecond"


def test_a_writable_file_in_a_read_only_folder(file, monkeypatch):
    refuse_opening(monkeypatch, lambda path, flags: flags & os.O_CREAT)
    check_writable(file)
    with pytest.raises(engine.InputError, match="too large"), little_room():
        write_file(file, bytes(100))
    assert file.read_bytes() == OLD
    write_file(file, b"new")
    assert file.read_bytes() == b"new"
    with pytest.raises(engine.InputError, match="Permission denied"):
        check_writable(file.with_name("another"))


def test_a_write_protected_file_is_not_replaced(file, monkeypatch):
    refuse_opening(monkeypatch, lambda path, flags: path == file)
    with pytest.raises(engine.InputError, match="Permission denied"):
        write_file(file, b"new")
    assert file.read_bytes() == OLD


@pytest.mark.parametrize("stem", ["loop", "n" * 300, "nul\0"], ids=["loop", "long", "nul"])
def test_a_bad_name_is_refused_before_the_work(fit, tmp_path, monkeypatch, stem):
    monkeypatch.setattr("engine.exporting._findings", None)
    for name, writer in WRITERS.items():
        loop = (tmp_path / name).with_stem("loop")
        loop.symlink_to(loop)
        with pytest.raises(engine.InputError, match="cannot be written"):
            writer(fit, loop.with_stem(stem))


def test_an_analysis_is_not_saved_as_another_format(tmp_path):
    for name in ("a.py", "a.XLSX", "a.pdf", "a.json.gz"):
        with pytest.raises(engine.InputError, match=r"End the name in \.json"):
            ANALYSIS.save(tmp_path / name)
    for name in ("a", "a.txt", "a.v2", "a.JSON"):
        ANALYSIS.save(tmp_path / name)
        assert engine.Analysis.load(tmp_path / name).roles == ANALYSIS.roles
