"""A site that is reached by its API, for `audiofp.Client` and for `--server`. No Django here."""

import time
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterable, Mapping
from contextlib import suppress
from multiprocessing.pool import AsyncResult, ThreadPool
from typing import Any, TypeVar

from library.errors import Refusal
from library.media.source import Source, open_source
from search.remote.connection import Connection
from search.remote.uploads import Upload

Row = dict[str, Any]
Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

PAGE_SIZE = 500
# The site runs two of one person's searches at once. The others are sent meanwhile.
IN_FLIGHT = 4
# So that one slow file does not leave the other threads idle.
QUEUED_PER_THREAD = 4
FIRST_POLL_S, LONGEST_POLL_S = 0.05, 1.0
SENDING_SHARE = 0.25  # of a search's progress
UNFINISHED = ("queued", "indexing", "running")
# These would fail the next file too.
SITE_FAILURES = {
    *("unreachable", "unavailable", "redirected", "not_audiofp", "disk_full"),
    *("not_authenticated", "authentication_failed", "no_collection", "permission_denied"),
}


class Site(Connection):
    def rows(self, path: str, filters: Mapping[str, Any] | None = None) -> list[Row]:
        """Every page. They are asked for by number, since `next` may name another host."""
        found: dict[int, Row] = {}  # A row that is added meanwhile pushes one onto two pages.
        query = {"page_size": PAGE_SIZE, **(filters or {}), "page": 1}
        while True:
            page = self.request("GET", path, query)
            if ignored := _ignored(page):  # The list would have rows that were not asked for.
                raise Refusal("invalid", ignored)
            found |= {row["id"]: row for row in page["results"]}
            if not page["next"]:
                return list(found.values())
            query["page"] += 1

    def collection(self, name: str) -> Row | None:
        """By its name, in any case, or else by its id."""
        rows = self.rows("collections/")
        named = [row for row in rows if row["name"].casefold() == name.casefold()]
        if len(named) > 1:
            ids = ", ".join(str(row["id"]) for row in named)
            raise Refusal("invalid", f"Several collections are called “{name}”. Give an id: {ids}.")
        return next(iter(named or (row for row in rows if str(row["id"]) == name)), None)

    def collection_id(self, name: int | str) -> int:
        if not isinstance(name, str):
            return name
        if found := self.collection(name):
            return found["id"]
        raise Refusal("invalid", f"No collection is called “{name}”.")

    def add(
        self,
        source: Source,
        filename: str,
        fields: Mapping[str, Any],
        on_sent: Callable[[float], object] | None = None,
        route: str = "tracks/",
    ) -> Row:
        """It can be repeated, since the site keeps the same bytes once."""
        with open_source(source) as file:
            upload = Upload("file", filename, file, on_sent)
            return self.request("POST", route, fields, upload, is_repeatable=True)

    def search(
        self,
        source: Source,
        name: str,
        options: Mapping[str, Any],
        on_sent: Callable[[float], object] | None = None,
        route: str = "search/",
    ) -> Row:
        """An answer, or a job. `options` are the API's fields."""
        may_make_job = any(options.get(each) for each in ("all", "everywhere", "whole"))
        leaves_nothing = options.get("remember") is False and not may_make_job
        with open_source(source) as file:
            upload = Upload("audio", name, file, on_sent)
            return self.request("POST", route, options, upload, is_repeatable=leaves_nothing)

    def identify(
        self,
        source: Source,
        name: str,
        options: Mapping[str, Any],
        progress: Callable[[float], object] = lambda share: None,
    ) -> Row:
        """The answer, also for a recording that becomes a job."""
        reply = self.search(source, name, options, lambda share: progress(SENDING_SHARE * share))
        if "status" not in reply:
            return warn_of_ignored(reply)
        path = f"searches/{reply['id']}/"
        try:
            return self.wait(
                path, lambda share: progress(SENDING_SHARE + (1 - SENDING_SHARE) * share)
            )["answer"]
        except KeyboardInterrupt:
            with suppress(Refusal):
                self.request("POST", f"{path}cancel/")
            raise
        finally:
            if options.get("remember") is False:
                with suppress(Refusal):
                    self.request("DELETE", path)

    def wait(
        self,
        path: str,
        progress: Callable[[float], object] | None = None,
        timeout_s: float | None = None,
    ) -> Row:
        """A track or a job, once it has ended well. Raises its error otherwise."""
        started, pause_s = time.monotonic(), FIRST_POLL_S
        while (row := self.request("GET", path))["status"] in UNFINISHED:
            if progress:
                progress(row["progress"])
            if timeout_s is not None and time.monotonic() - started > timeout_s:
                raise Refusal("not_finished", f"It is still {row['status']}.")
            time.sleep(pause_s)
            pause_s = min(pause_s * 1.5, LONGEST_POLL_S)
        if row["status"] == "cancelled":
            raise Refusal("cancelled", "The search was cancelled.")
        if row["status"] == "failed":
            raise Refusal(row["error"]["code"], row["error"]["message"])
        return row


def warn_of_ignored(reply: Row) -> Row:
    if ignored := _ignored(reply):
        warnings.warn(ignored, stacklevel=4)
    return {key: value for key, value in reply.items() if key != "ignored_input"}


def _ignored(reply: Row) -> str:
    ignored = reply.get("ignored_input", {})
    return " ".join(f"The site did not use “{name}”. {why}" for name, why in ignored.items())


def in_order(
    work: Callable[[Item], Outcome], items: Iterable[Item], threads: int = IN_FLIGHT
) -> Generator[tuple[Item, Outcome | Refusal]]:
    """Each item with its outcome, or with its own refusal. A failure of the site is raised."""

    def attempt(item: Item) -> tuple[Item, Outcome | Refusal]:
        try:
            return item, work(item)
        except Refusal as refusal:
            if refusal.code in SITE_FAILURES:
                raise
            return item, refusal

    # Unlike an executor's, these threads do not keep an interrupted program from ending.
    with ThreadPool(threads) as pool:
        pending: deque[AsyncResult[tuple[Item, Outcome | Refusal]]] = deque()
        for item in items:
            pending.append(pool.apply_async(attempt, (item,)))
            while pending and (len(pending) >= threads * QUEUED_PER_THREAD or pending[0].ready()):
                yield pending.popleft().get()
        while pending:
            yield pending.popleft().get()
