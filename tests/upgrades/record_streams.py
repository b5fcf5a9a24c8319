"""The part of a release's recording that is on air: a stream, its webhook, and a repeat."""

import numpy as np
import soxr

from tests import audio
from tests.search.streams.stations import Broadcast, Server, encoded
from tests.site.receiver import Receiver
from tests.site.running import wait_for
from tests.upgrades import released

# A paused station that aired an unknown piece twice, an hour ago.
ADD_REPEAT = """
import json, datetime, numpy
from django.utils import timezone
from search.models import Repeat, Stream
from search.tasks import sweep
from tests import audio
from tests.search.streams.aired import keep
stream = Stream.objects.create(
    collection_id={collection}, name="Two", url="https://two.invalid/", status="paused"
)
parts = [(101, 4), (100, 12), (102, 4), (100, 12), (103, 4)]
sound = numpy.concatenate([audio.music(*part) for part in parts])
keep(stream, timezone.now() - datetime.timedelta(hours=1), sound)
sweep()
repeat = Repeat.objects.get(collection={collection})
print(json.dumps(dict(repeat=repeat.pk, repeat_stream=stream.pk)))
"""


def broadcast(site, collection):
    """Air two tracks and go off the air. Returns the ids and the webhook's secret."""

    def listed(path):
        return site.api("GET", path).json()["results"]

    def add(path, **fields):
        response = site.api("POST", path, json=fields | {"collection": collection})
        assert response.ok, response.text
        return response.json()

    seeds = released.EDITED, released.DELETED
    songs = [audio.music(seed, released.SONG_S, released.RATE) for seed in seeds]
    sound = soxr.resample(np.concatenate(songs), released.RATE, audio.RATE)
    sound = np.concatenate([audio.music(99, 4), sound, audio.music(98, 4)])
    with Receiver() as receiver, Server() as station:
        webhook = add("webhooks/", url=receiver.url)
        deliveries = f"webhooks/{webhook['id']}/deliveries/"
        url = station.at("/live", Broadcast(encoded(sound)))
        stream = add("streams/", name="Radio Été", url=url)["id"]
        wait_for(lambda: listed("plays/"), "the first play")
        station.answers.clear()
        wait_for(lambda: sum(bool(each["ended_at"]) for each in listed("plays/")) == 2, "both")
        wait_for(lambda: listed(f"streams/{stream}/outages/"), "the outage")
        site.api("PATCH", f"streams/{stream}/", json={"paused": True}).raise_for_status()
        wait_for(lambda: {each["status"] for each in listed(deliveries)} == {"delivered"}, "events")
        receiver.status = 503
        failed = site.api("POST", f"webhooks/{webhook['id']}/test/").json()["id"]
        wait_for(lambda: any(each["response_status"] == 503 for each in listed(deliveries)), "503")
    play = listed("plays/")[0]["id"]
    ids = {"stream": stream, "play": play, "webhook": webhook["id"], "failed": failed}
    return ids, webhook["secret"]


def paths(ids):
    stream, webhook = f"streams/{ids['stream']}/", f"webhooks/{ids['webhook']}/"
    plays = f"plays/?stream={ids['stream']}"
    return [stream, f"{stream}outages/", plays, webhook, f"{webhook}deliveries/"]
