import signal

import pytest
from django.core.management import CommandError, call_command

from library.errors import Refusal
from library.models import Collection
from tests.search.exchange import files


@pytest.fixture
def run(shared, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(signal, "signal", lambda *_: None)

    def run_(*arguments):
        call_command(*map(str, arguments))
        return capsys.readouterr().out

    return run_


def test_fingerprints_go_from_one_collection_to_another(run, shared, tmp_path):
    (tmp_path / "a.afp").write_bytes(files.VERSION_1.read_bytes()[:-9])
    with pytest.raises(Refusal, match="cut short"):
        run("import_fingerprints", "a.afp", "--collection", "Label")
    assert Collection.objects.count() == 1
    done = run("import_fingerprints", files.VERSION_1, "--collection", "Label")
    assert done.startswith("Made the collection") and done.endswith("\n2 added.\n")
    roads = Collection.objects.get(name="Label").tracks.get(title="Roads")
    done = run("export_fingerprints", "a.afp", "--collection", "label", "--track", roads.pk)
    assert done.startswith("Exported 1 track to a.afp (12 s")
    assert run("import_fingerprints", "a.afp") == "1 added.\n"
    assert shared.tracks.get().title == "Roads"


def test_an_export_that_fails_overwrites_nothing(run, tmp_path):
    kept = {"song.flac": b"fLaC", "a.afp": files.VERSION_1.read_bytes()}
    for name, data in kept.items():
        (tmp_path / name).write_bytes(data)
    for arguments, words in (
        (["song.flac"], "not a fingerprint file"),
        (["nowhere/a.afp"], "no folder"),
        (["-"], "standard output"),
        (["a.afp", "--collection", "Typo"], "no collection"),
        (["a.afp", "--track", 10**30], "no track"),
        (["a.afp"], "no indexed track"),
    ):
        with pytest.raises((CommandError, Refusal), match=words):
            run("export_fingerprints", *arguments)
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == kept
