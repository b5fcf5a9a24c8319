import ast
import copy

import pytest
from packaging.version import Version

from audiofp_site import __version__
from search.analyses.kinds import ALIGNMENT, REPEAT_SEARCH
from tests.upgrades import interfaces
from tests.upgrades.compatibility import breaks
from tests.upgrades.released import FOLDER, Release, every_release

FIRST = Release(FOLDER / "1.0.0").interfaces()
TRACK = "openapi components schemas Track"
REMOVED = object()


@every_release()
def test_the_api_the_flags_and_the_functions_of_a_release_are_all_there(release):
    released = release.interfaces()
    assert breaks(released, interfaces.describe(released["functions"])) == []
    assert Version(__version__) > Version(release.folder.name)


def test_the_next_recording_will_hold_the_python_package():
    functions = interfaces.describe()["functions"]
    assert {"audiofp.align", "audiofp.Index.load", "audiofp.Client.plays"} <= functions.keys()
    assert "everywhere" in functions["audiofp.Index.identify"]
    assert "offset" in functions["audiofp.Match"]


def test_a_function_that_has_moved_is_noticed():
    released = FIRST | {"functions": {"search.moved.run": {}}}
    present = interfaces.describe(released["functions"])
    assert breaks(released, present) == ["search.moved.run no longer exists"]


def test_tasks_are_queued_by_names_that_the_next_recording_will_find():
    queued = interfaces.queued_names()
    tasks = [
        node.args[0]
        for node in interfaces.syntax_nodes()
        if isinstance(node, ast.Call) and ast.unparse(node.func).endswith("async_task")
    ]
    assert tasks and "search.tasks.sweep" in queued
    for task in tasks:
        assert not isinstance(task, ast.JoinedStr | ast.BinOp), "write the name out in full"
        assert not isinstance(task, ast.Constant) or task.value in queued


def test_the_manual_lists_every_queued_name():
    manual = (FOLDER.parents[2] / "docs/architecture.md").read_text("utf-8")
    tasks = set(interfaces.queued_names()) - {ALIGNMENT.work, REPEAT_SEARCH.work}  # only imported
    assert {name for name in tasks if f"`{name}`" not in manual} == set()


def changed(path, value):
    described = holder = copy.deepcopy(FIRST)
    *parents, last = path.split()
    for key in parents:
        holder = holder[key]
    if value is REMOVED:
        del holder[last]
    else:
        holder[last] = value
    return described


@pytest.mark.parametrize(
    ("path", "value", "complaint"),
    [
        ("openapi paths /api/v1/tracks/ post", REMOVED, "POST /api/v1/tracks/ no longer exists"),
        ("openapi paths /api/v1/tracks/ get parameters", [], "ordering no longer exists"),
        (f"{TRACK} properties artist", REMOVED, "artist no longer exists"),
        (f"{TRACK} properties artist type", "array", "artist no longer is string"),
        (f"{TRACK} properties artist nullable", True, "artist now may be null"),
        (f"{TRACK} required", [], "no longer always has id"),
        ("commands verify", REMOVED, "verify no longer exists"),
        ("commands ingest --workers type", "text", "--workers no longer is integer"),
        ("commands identify --method choices", ["auto"], "no longer has the value 'chroma'"),
        ("commands ingest --collection required", True, "ingest now requires --collection"),
        ("functions search.jobs.run_next user_id position", 1, "no longer is at position 0"),
    ],
)
def test_a_removal_or_a_change_of_type_is_noticed(path, value, complaint):
    assert any(line.endswith(complaint) for line in breaks(FIRST, changed(path, value)))


def test_an_addition_is_allowed():
    assert breaks(FIRST, changed(f"{TRACK} properties mood", {"type": "string"})) == []
