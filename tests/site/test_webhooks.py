from tests import audio
from tests.site.receiver import Receiver
from tests.site.running import FAULTY, Site, wait_for


def test_an_event_outlasts_a_silent_receiver_a_backup_and_a_restart(tmp_path):
    songs = [audio.write(tmp_path / f"{seed}.wav", audio.music(seed, 3)) for seed in (1, 2)]
    site = Site(tmp_path, program=FAULTY, ALLOWED_NETWORKS="127.0.0.1/32")
    with Receiver() as receiver, site:
        site.start()
        (collection,) = site.api("GET", "collections/").json()["results"]
        fields = {"url": receiver.url, "collection": collection["id"]}
        secret = site.api("POST", "webhooks/", json=fields).json()["secret"]
        receiver.answering.clear()
        first = site.upload(songs[0])
        wait_for(lambda: receiver.requests, "the first event")
        site.wait_until_ready(second := site.upload(songs[1]))  # by the only worker
        site.stop()

        site.run("backup", tmp_path / "backup.zip")
        site.run("restore", tmp_path / "backup.zip", "--replace")
        receiver.answering.set()
        site.start("--only", "workers")
        wait_for(lambda: len(receiver.requests) == 3, "both events")
    assert [each["data"]["id"] for each in receiver.events(secret)] == [first, first, second]
