"""A site's tracks, searches and plays, by its API."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from pathlib import PurePath
from typing import Any, TypeVar

from audiofp._inputs import Audio, as_errors, is_one, name_of, opened
from audiofp._results import Answer, Play, Search, Track, id_of
from library.errors import Refusal
from search import remote
from search.remote.connection import TIMEOUT_S

Collections = int | str | Iterable[int | str] | None
Waited = TypeVar("Waited", Track, Search)


class Client:
    """`url` is the site's address. `token` defaults to the variable AUDIOFP_TOKEN.

    `timeout` is how many seconds a request waits for its answer, or for a site that is busy.
    """

    def __init__(self, url: str, token: str | None = None, *, timeout: float = TIMEOUT_S) -> None:
        with as_errors():
            self._site = remote.Site(url, token, timeout)

    def __repr__(self) -> str:
        return f"Client({self._site.url!r})"

    def add(
        self,
        audio: Audio,
        *,
        wait: bool = False,
        collection: int | str | None = None,
        filename: str | None = None,
        **details: Any,
    ) -> Track:
        """Upload a track. `details` are fields such as `title`, `artist` and `labels`."""
        with as_errors(), opened(audio) as (name, source):
            fields = self._fields(collection=collection, **details)
            reply = self._site.add(source, filename or PurePath(name).name, fields)
        track = Track._from(remote.warn_of_ignored(reply))
        return self.wait(track) if wait else track

    def tracks(self, **filters: Any) -> list[Track]:
        """Newest first. The filters are the API's, such as `search` and `status`."""
        if "ids" in filters:
            filters["ids"] = ",".join(map(str, filters["ids"])) or 0
        return [Track._from(row) for row in self._rows("tracks/", filters)]

    def track(self, track: Track | int) -> Track:
        """As it is now."""
        return Track._from(self._request("GET", f"tracks/{id_of(track)}/"))

    def update(self, track: Track | int, **details: Any) -> Track:
        """Change fields such as `title`, `labels`, `chapters` and `collection`."""
        reply = self._request("PATCH", f"tracks/{id_of(track)}/", details)
        return Track._from(remote.warn_of_ignored(reply))

    def remove(self, track: Track | int) -> None:
        self._request("DELETE", f"tracks/{id_of(track)}/")

    def identify(
        self,
        audio: Audio,
        *,
        all: bool = False,
        everywhere: bool = False,
        whole: bool = False,
        method: str = "auto",
        exclude: Iterable[Track | int] = (),
        collection: Collections = None,
        remember: bool = True,
    ) -> Answer:
        """Search with a clip. For a long recording, this waits until its job has ended."""
        scope = {"all": all, "everywhere": everywhere, "whole": whole}
        with as_errors():
            fields = self._options(
                **scope, method=method, exclude=exclude, collection=collection, remember=remember
            )
            return self._identify(audio, fields)

    def identify_many(self, clips: Iterable[Audio], **options: Any) -> Iterator[Answer]:
        """An answer for each clip, in order, with the options of `identify`.

        A clip that cannot be searched gets an answer with an `error`. A failure of the site raises.
        """
        with as_errors():
            if is_one(clips):
                raise Refusal("invalid", "Give a list of clips, or use `identify` for one.")
            fields = self._options(**options)
            outcomes = remote.in_order(lambda clip: self._identify(clip, fields), clips)
            with closing(outcomes):
                for clip, outcome in outcomes:
                    if isinstance(outcome, Refusal):
                        outcome = Answer._from({"query": name_of(clip), "error": outcome.as_json()})
                    yield outcome

    def start_search(self, audio: Audio, **options: Any) -> Search:
        """Start a job that lists every occurrence in a recording, and do not wait for it."""
        with as_errors(), opened(audio) as (name, source):
            fields = self._options(**options)
            reply = self._site.search(source, name, fields, route="searches/")
        return Search._from(remote.warn_of_ignored(reply))

    def searches(self, **filters: Any) -> list[Search]:
        """Your history and your jobs, newest first."""
        return [Search._from(row) for row in self._rows("searches/", filters)]

    def search(self, search: Search | int) -> Search:
        """An entry of the history, or a job, as it is now."""
        return Search._from(self._request("GET", f"searches/{id_of(search)}/"))

    def cancel(self, search: Search | int) -> Search:
        return Search._from(self._request("POST", f"searches/{id_of(search)}/cancel/"))

    def wait(
        self,
        job: Waited,
        *,
        timeout: float | None = None,
        progress: Callable[[float], object] | None = None,
    ) -> Waited:
        """The track once it is indexed, or the search once it is done. Raises its error.

        `progress` is told the share that is done, from 0 to 1.
        """
        route = "tracks" if isinstance(job, Track) else "searches"
        with as_errors():
            return job._from(self._site.wait(f"{route}/{job.id}/", progress, timeout))

    def plays(self, **filters: Any) -> list[Play]:
        """What the streams played, newest first. Filters include `stream`, `since` and `until`."""
        if isinstance(filters.get("track"), Track):
            filters["track"] = filters["track"].id
        return [Play._from(row) for row in self._rows("plays/", filters)]

    def _identify(self, audio: Audio, fields: dict[str, Any]) -> Answer:
        with opened(audio) as (name, source):
            return Answer._from(self._site.identify(source, name, fields) | {"query": name})

    def _options(
        self,
        *,
        exclude: Iterable[Track | int] = (),
        collection: Collections = None,
        remember: bool = True,
        **options: Any,
    ) -> dict[str, Any]:
        """Defaults are left out, since an earlier release may not know them."""
        chosen = [collection] if isinstance(collection, int | str) else collection or []
        return {name: value for name, value in options.items() if value} | {
            "exclude": list(map(id_of, exclude)),
            "collection": list(map(self._site.collection_id, chosen)),
            "remember": None if remember else False,
        }

    def _fields(self, collection: int | str | None = None, **fields: Any) -> dict[str, Any]:
        if collection is not None:
            fields["collection"] = self._site.collection_id(collection)
        return fields

    def _request(self, method: str, path: str, fields: dict[str, Any] | None = None) -> Any:
        with as_errors():
            return self._site.request(method, path, fields and self._fields(**fields))

    def _rows(self, path: str, filters: dict[str, Any]) -> list[remote.Row]:
        with as_errors():
            return self._site.rows(path, self._fields(**filters))
