import json
import os
import signal
import sys
import time
from argparse import ArgumentParser
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime
from functools import partial
from typing import Any

from django.core.management.base import BaseCommand, CommandError
from django.db import transaction
from django.utils import timezone

from library.models import Collection
from library.text import clean
from library.work.lease import LeaseLost, new_holder
from search.management.answers import clock
from search.management.naming import find_collection
from search.models import Stream
from search.outbound import addresses
from search.streams import events
from search.streams.listening import claims
from search.streams.listening.listener import NOT_LISTENING, Listener
from search.streams.listening.listener_pool import IDLE_S, listener_for
from search.streams.listening.recording import Keeper
from search.streams.listening.stream_store import LEASE, UnsavedStreamStore
from search.streams.receiving.receiver import FINISHED, PipeReceiver, Receiver

LAST_WAIT_S = 2


class Command(BaseCommand):
    help = "Follow a live stream, or standard input, and print what plays."
    requires_system_checks = []

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("source", metavar="SOURCE", help="an address, or - for standard input")
        parser.add_argument("--json", action="store_true", help="print one event a line")
        parser.add_argument(
            "--collection", type=clean, metavar="NAME", help="listen only for its tracks"
        )
        parser.add_argument(
            "--save",
            type=partial(clean, limit=100),
            metavar="NAME",
            help="store what standard input plays, as the collection's stream of this name",
        )

    def handle(self, *, source: str, collection: str | None, save: str, **options: Any) -> None:
        self.as_json = options["json"]
        chosen = find_collection(collection) if collection else None
        if collection and not chosen:
            raise CommandError(f"No collection is called “{collection}”.")
        if source == Stream.PIPED and (not sys.stdin or sys.stdin.isatty()):
            raise CommandError("Pipe some sound in, such as: arecord -f cd | audiofp listen -")
        if source != Stream.PIPED and os.path.isfile(source):  # noqa: PTH113 (Path would raise)
            raise CommandError("That is a file. Search it with `identify --all`, or pipe it in.")
        if not save:
            self.follow(self.unkept(source, chosen))
        elif chosen and source == Stream.PIPED:
            with self.saved(save, chosen) as listener:
                self.follow(listener)
        else:
            raise CommandError("--save needs - as the source, and --collection.")

    def unkept(self, source: str, chosen: Collection | None) -> Listener:
        is_piped = source == Stream.PIPED
        receiver = (
            PipeReceiver(sys.stdin.fileno()) if is_piped else Receiver(addresses.check_url(source))
        )
        name = "standard input" if is_piped else addresses.without_secrets(source)
        store = UnsavedStreamStore(Stream(name=name, url=source, collection=chosen), self.tell)
        searched = Collection.objects.filter(pk=chosen.pk) if chosen else None
        return Listener(store, receiver, searched)

    @contextmanager
    def saved(self, name: str, collection: Collection) -> Iterator[Listener]:
        stream, _ = collection.streams.get_or_create(name=name, url=Stream.PIPED)
        pool, keeper = new_holder(), Keeper()
        if not (LEASE.free([stream]) and claims.take(stream, pool)):
            raise CommandError(f"The stream “{name}” is paused, or has a listener already.")
        events.happened.connect(self.tell_on_commit)
        since = stream.heard_until.timestamp() if stream.heard_until else None
        receiver = PipeReceiver(sys.stdin.fileno(), since, is_paced=True)
        keeper.start()
        try:
            with LEASE.renewing(LEASE.held_by(pool)):
                yield listener_for(stream, receiver, keeper)
        except LeaseLost:
            raise CommandError(f"The stream “{name}” has been paused or deleted.") from None
        finally:
            events.happened.disconnect(self.tell_on_commit)
            LEASE.give_back(LEASE.held_by(pool))
            keeper.stop()

    def follow(self, listener: Listener) -> None:
        """Until the source ends or a signal comes. An address that never worked is an error."""
        receiver = listener.receiver
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: receiver.stopping.set())
        receiver.start()
        try:
            self.step_to_the_end(listener)
        finally:  # Python must not exit under a thread that is in compiled code.
            receiver.stop()
            receiver.join(LAST_WAIT_S)

    def step_to_the_end(self, listener: Listener) -> None:
        receiver, stream = listener.receiver, listener.store.stream
        while not receiver.stopping.is_set():
            has_stopped = not receiver.is_alive()  # Asked first, so that no last word is missed.
            if listener.step():
                continue
            trouble = listener.trouble
            if trouble and trouble.code == FINISHED:
                break
            has_failed = trouble not in (None, NOT_LISTENING) and not stream.heard_from
            if has_stopped or (has_failed and stream.url != Stream.PIPED):  # A pipe may start late.
                listener.finish()
                raise CommandError(trouble)
            time.sleep(IDLE_S)
        listener.finish()

    def tell_on_commit(self, type: str, data: Mapping[str, Any], **kwargs: Any) -> None:
        transaction.on_commit(partial(self.tell, type, data))

    def tell(self, type: str, data: Mapping[str, Any]) -> None:
        timestamp = timezone.now().isoformat().replace("+00:00", "Z")
        event = {"type": type, "timestamp": timestamp, "data": data}
        self.stdout.write(json.dumps(event) if self.as_json else clean(_in_words(type, data)))
        self.stdout.flush()


def _in_words(type: str, data: Mapping[str, Any]) -> str:
    if type.startswith("stream."):
        return f"{_time(timezone.now().isoformat())} {data['status']}. {data['reason']}"
    name = " - ".join(filter(None, [data["track"]["artist"], data["track"]["title"]]))
    if type == "play.started":
        return f"{_time(data['started_at'])} started: {name}, from {clock(data['track_start'])}"
    if not data["duration"]:
        return f"{_time(data['ended_at'])} withdrawn: {name}"
    return f"{_time(data['ended_at'])} ended: {name}, after {clock(data['duration'])}"


def _time(instant: str) -> str:
    return f"{datetime.fromisoformat(instant):%H:%M:%S}Z"
