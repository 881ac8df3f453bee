"""The cache of compiled kernels: where it goes, and that nothing in it can stop a start."""

import errno
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from engine.solver import cache
from engine.solver.cache import cache_folder, cached_njit, completion_mark

DAMAGE = {
    "empty": lambda content: b"",
    "cut short": lambda content: content[: len(content) // 2],
    "garbage": lambda content: os.urandom(len(content)),
    "zeros in the machine code": lambda content: content.replace(b".text", bytes(5)),
}
PROGRAM = """
import sys
from pathlib import Path

from engine.solver import cache
from engine.solver.elementary import exp_negative

cache._FOLDER = Path(sys.argv[1])
print("ready", flush=True)
sys.stdin.read()
print(round(exp_negative(-1.0), 6))
"""


def double(x):
    return 2 * x


def compilations(*arguments, **options):
    """How many of these calls a new process would have to compile for."""
    dispatcher = cached_njit(double, **options)
    assert [dispatcher(x) for x in arguments] == [2 * x for x in arguments]
    return sum(dispatcher.stats.cache_misses.values())


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "_FOLDER", tmp_path / "kernels")
    return tmp_path / "kernels"


def test_the_cache_follows_every_source_and_survives_unwritable_folders(tmp_path):
    (tmp_path / "callee.py").write_text("one")
    blocked = tmp_path / "callee.py"  # a file, so no folder can be made in it
    first = cache_folder(tmp_path, [blocked, tmp_path / "cache"])
    (tmp_path / "callee.py").write_text("two")
    assert first.parent == tmp_path / "cache"
    assert cache_folder(tmp_path, [tmp_path / "cache"]) != first
    assert cache_folder(tmp_path, [blocked]) is None


def test_an_upgrade_leaves_the_kernels_to_be_compiled(folder, monkeypatch):
    assert compilations(1) == 1
    marks = [completion_mark()]
    assert completion_mark() == marks[0]
    monkeypatch.setattr("numba.__version__", "9.9")
    marks.append(completion_mark())
    assert compilations(1) == 1
    monkeypatch.setattr("engine.solver.cache.get_host_cpu_name", lambda: "another")
    marks.append(completion_mark())
    assert len(set(marks)) == 3


def test_code_is_kept_for_each_type_and_each_set_of_options(folder):
    assert compilations(1, 1.5) == 2
    assert compilations(1.5, 1) == 0
    assert compilations(1.5, fastmath={"contract"}) == 1


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_kernel_is_compiled_again(folder, damage):
    compilations(1)
    (file,) = folder.iterdir()
    cache.mark_compiled()
    file.write_bytes(DAMAGE[damage](file.read_bytes()))
    assert compilations(1) == 1
    assert compilations(1) == 0
    assert not cache.is_compiled()


def test_two_processes_repair_it_at_once(folder):
    def start(count):
        command = [sys.executable, "-c", PROGRAM, folder]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        root = Path(__file__).parents[2]
        processes = [subprocess.Popen(command, cwd=root, **pipes) for _ in range(count)]
        for process in processes:
            assert process.stdout.readline() == "ready\n"
        for process in processes:
            process.stdin.close()
        for process in processes:
            with process:
                assert process.stdout.read() == "0.367879\n"

    start(1)
    files = set(folder.iterdir())
    for file in files:
        file.write_bytes(b"")
    start(2)
    assert set(folder.iterdir()) == files
    assert all(file.stat().st_size for file in files)


def test_a_cache_that_is_deleted_or_cannot_be_written_stops_nothing(folder):
    compilations(1)
    shutil.rmtree(folder)
    assert compilations(1) == 1
    shutil.rmtree(folder)
    folder.touch()
    assert compilations(1) == 1
    cache.mark_compiled()


def test_a_folder_that_refuses_files_is_asked_once(tmp_path, monkeypatch):
    attempts = []

    def refuse(path, *arguments):
        attempts.append(path)
        assert len(attempts) == 1
        raise PermissionError(errno.EACCES, "Access is denied")

    with monkeypatch.context() as patch:
        patch.setattr("os.open", refuse)
        patch.setattr("tempfile._os", type("Windows", (), {**vars(os), "name": "nt"}))
        patch.setattr("tempfile._O_TMPFILE_WORKS", False)
        assert cache_folder(tmp_path, [tmp_path]) is None


def test_no_path_is_longer_than_the_one_that_was_tried(tmp_path, monkeypatch):
    lengths = []
    real_open = os.open

    def measured(path, *arguments):
        lengths.append(len(str(path)) - len(str(tmp_path)))
        return real_open(path, *arguments)

    monkeypatch.setattr("os.open", measured)
    root = tmp_path / "engine" / "solver" / "__pycache__"
    monkeypatch.setattr(cache, "_FOLDER", cache_folder(tmp_path, [root]))
    compilations(1)
    cache.mark_compiled()
    assert max(lengths) == lengths[0] == 77
