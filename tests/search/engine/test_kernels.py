"""Building, loading and calling the compiled kernels."""

import os
import shutil
import subprocess
import sys

import numpy as np
import pytest

from search.engine.kernels import bits, loading, object_files, packing, peaking, scoring, voting
from search.engine.parameters import BINS

ROOT = object_files.PACKAGE.parents[2]


def python(script, *arguments, **environment):
    command = [sys.executable, "-c", script, *arguments]
    return subprocess.run(
        command, cwd=ROOT, env=os.environ | environment, capture_output=True, text=True
    )


@pytest.mark.parametrize(
    "damage",
    [lambda data: b"", lambda data: data[: len(data) // 2], lambda data: b"?" + data[1:]],
    ids=["empty", "cut", "changed"],
)
def test_a_damaged_object_file_is_built_again_and_a_sound_one_is_not(tmp_path, monkeypatch, damage):
    code, path, builds = loading._machine_code(), tmp_path / object_files.file_name(), []
    object_files.write(path, code)
    path.write_bytes(damage(path.read_bytes()))
    monkeypatch.setattr(object_files, "folders", lambda: [tmp_path])
    monkeypatch.setattr(loading, "_build", lambda to: builds.append(object_files.write(to, code)))
    assert loading._machine_code() == loading._machine_code() == code
    assert len(builds) == 1


def test_a_folder_that_cannot_be_written_is_passed_over(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setattr(object_files, "folders", lambda: [tmp_path / "file/in", tmp_path / "data"])
    monkeypatch.setattr(loading, "_build", lambda path: object_files.write(path, b"code"))
    assert loading._machine_code() == b"code"


@pytest.mark.parametrize("source", ["types.py", "parameters.py", "kernels/voting.py"])
def test_a_changed_source_needs_a_new_object_file(tmp_path, monkeypatch, source):
    engine = shutil.copytree(
        ROOT / "search/engine", tmp_path / "engine", ignore=shutil.ignore_patterns("__pycache__")
    )
    monkeypatch.setattr(object_files, "PACKAGE", engine / "kernels")
    before = object_files.file_name()
    (engine / source).write_text("changed")
    assert object_files.file_name() != before


@pytest.mark.parametrize("package", ["numba", "llvmlite"])
def test_another_compiler_needs_a_new_object_file(monkeypatch, package):
    before, installed = object_files.file_name(), object_files.version
    monkeypatch.setattr(
        object_files, "version", lambda name: "9.9" if name == package else installed(name)
    )
    assert object_files.file_name() != before


def test_the_build_works_where_numba_is_switched_off(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    loading._build(tmp_path / "kernels.o")
    assert b"cast_pair_votes" in object_files.read(tmp_path / "kernels.o")


def test_a_kernel_that_would_need_python_is_not_built():
    built = python("""
from search.engine.kernels.building import build
def raising(number: int) -> int:
    if number:
        raise ValueError
    return number
build({"raising": raising})
""")
    assert "need symbols from outside" in built.stderr


# Between them, these three kernels use every function of `bits`.
THREE_KERNELS = """
import pathlib, sys
import numpy as np
from search.engine.kernels import object_files, packing, scanning, sketching
if sys.argv[1:]:
    object_files.folders = lambda: [pathlib.Path(sys.argv[1])]
    sys.executable = "false"
rng = np.random.default_rng(0)
entries, rows = np.sort(rng.integers(2**62, size=50)), np.zeros((1, packing.ROW_WORDS), np.uint32)
entries.flags.writeable = False
packing.encode(entries, 50, 0, 31, rows)
offsets, least = np.array([3, 20]), np.empty(2, np.int64)
scanning.least_differences(rows, 30, rows[0, 40:50], 10, offsets, 2, least)
slots, table = rng.integers(2**16, size=64, dtype="u2"), rng.integers(-99, 99, 1025 * 32, "i1")
sums = np.zeros(64, np.int8)
sketching.sum_roughly(slots, 2, table, 32, np.empty(32, np.int32), sums)
print(rows, offsets, least, sums)
"""


def test_when_the_build_fails_plain_njit_gives_the_same_results_and_a_warning(tmp_path):
    loading.compiled()
    built, fallen_back = (
        python(THREE_KERNELS),
        python(THREE_KERNELS, tmp_path, NUMBA_DISABLE_JIT="1"),
    )
    assert (built.returncode, built.stderr) == (0, "")
    assert fallen_back.stdout == built.stdout, fallen_back.stderr
    assert fallen_back.stderr.count("could not be compiled ahead of time") == 1


@pytest.mark.parametrize("value", [0, 1, 0x80000000, 0x12345678, 2**32 - 1])
def test_the_plain_bit_operations_are_pythons(value):
    assert bits.ones(np.uint32(value)) == value.bit_count()
    assert bits.bit_length(value << 31) == (value << 31).bit_length()


@pytest.mark.parametrize(
    "scores", [np.zeros(4), np.zeros(8, "f4")[::2], np.zeros(4, ">f4"), [0.0] * 4, None]
)
def test_an_array_of_the_wrong_kind_is_refused(scores):
    with pytest.raises(TypeError, match="scores must be a contiguous array of float32"):
        peaking.count_higher(np.arange(4), scores, 4, np.empty(4, np.int64))


def ints(*values):
    return np.array(values, np.int64)


def calls():
    """Kernels, with arrays that are just long enough."""
    yield peaking.count_higher, [ints(0, 1), np.zeros(2, "f4"), 2, ints(0, 0)]
    image, peaks = np.zeros(2 * BINS, "f4"), np.zeros(6, "u4")
    yield scoring.score_trials, [image, 2, peaks, ints(0), ints(3), np.ones(3), 1, np.ones(1)]
    rows = np.zeros(packing.ROW_WORDS, "u4")
    rows[packing.SIZES] = 3 << 8
    yield packing.decode, [rows, 1, 0, ints(0, 0, 0)]
    yield voting.cast_pair_votes, [ints(0), ints(1), ints(5), 1, ints(0, 2), ints(1, 1), ints(0, 0)]


def test_an_array_that_is_one_element_short_is_refused():
    for function, values in calls():
        function(*values)
        for position, value in enumerate(values):
            if isinstance(value, np.ndarray):
                with pytest.raises((ValueError, IndexError), match=r"and needs|non-empty take"):
                    function(*values[:position], value[:-1], *values[position + 1 :])
