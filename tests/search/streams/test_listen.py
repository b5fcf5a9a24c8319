import json
import signal
from datetime import datetime
from io import StringIO

import numpy as np
import pytest
from django.core.management import CommandError, call_command

from search.models import Play, Stream
from search.streams.receiving import receiver
from tests import audio
from tests.search.streams.stations import OK, encoded

PROGRAMME = np.concatenate([audio.music(99, 6), audio.music(1, 20), audio.music(99, 6)])


@pytest.fixture
def listen(make_track, monkeypatch):
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    make_track(1)

    def run(*arguments):
        call_command("listen", *arguments, stdout=(output := StringIO()))
        return output.getvalue().splitlines()

    return run


def test_standard_input_is_followed_to_its_end(listen, tmp_path, monkeypatch):
    with audio.write(tmp_path / "card.wav", PROGRAMME).open() as file:
        monkeypatch.setattr("sys.stdin", file)
        events = [json.loads(line) for line in listen("-", "--json")]
    assert [event["type"] for event in events] == [
        *("stream.live", "play.started", "play.ended", "stream.offline")
    ]
    began, play = events[0]["data"]["heard_from"], events[2]["data"]
    late = datetime.fromisoformat(play["started_at"]) - datetime.fromisoformat(began)
    assert [late.total_seconds(), play["duration"]] == pytest.approx([6, 20], abs=0.5)
    assert play["track"]["id"] and not Play.objects.exists() and not Stream.objects.exists()


def test_a_recording_at_an_address_is_heard_once(listen, server):
    data = encoded(PROGRAMME)
    url = server.at("/", b"HTTP/1.0 200 OK\r\nContent-Length: %d\r\n\r\n%s" % (len(data), data))
    assert [line.split()[1] for line in listen(url)] == ["live.", "started:", "ended:", "offline."]


def test_an_address_that_never_worked_is_an_error(listen, server):
    with pytest.raises(CommandError, match="web page"):
        listen(server.at("/", OK + b"<html>"))


def test_a_file_or_no_input_gets_advice(monkeypatch):
    monkeypatch.setattr("sys.stdin", None)
    for source, advice in [(__file__, "identify --all"), ("-", "Pipe some sound in")]:
        with pytest.raises(CommandError, match=advice):
            call_command("listen", source)


def test_a_second_recording_is_saved_too(listen, shared, tmp_path, monkeypatch, settings):
    monkeypatch.setattr(receiver, "MOST_LEAD_S", 60)
    settings.STREAM_KEEP_BYTES = 0  # Its thread could not see the test's transaction.
    for _ in range(2):
        with audio.write(tmp_path / "card.wav", PROGRAMME).open() as file:
            monkeypatch.setattr("sys.stdin", file)
            listen("-", "--save", "Tuner", "--collection", shared.name)
    second, first = Play.objects.all()
    assert (second.started_at - first.started_at).total_seconds() == pytest.approx(32, abs=0.5)
