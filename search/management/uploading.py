"""`ingest --server`: send what the site lacks, and wait until it has been indexed."""

import hashlib
import os
import socket
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from pathlib import Path, PurePath

from tqdm import tqdm

from library.describing.surroundings import Surroundings
from library.errors import Refusal
from library.ingest.registering import Outcome
from library.ingest.walking import Found
from library.media.source import checksum
from library.storage.trees import DiskTree
from library.text import clean
from search.management.bars import share_bar
from search.remote import LONGEST_POLL_S, UNFINISHED, Row, Site, in_order

IDS_AT_ONCE = 200

Report = Callable[[Path, Outcome | Refusal], None]


class Uploader:
    """`tops` are the paths on the command line. `say` takes news, and `warn` problems."""

    def __init__(
        self,
        site: Site,
        tops: Sequence[Path],
        say: Callable[[str], None],
        warn: Callable[[str], None],
        quiet: bool,
    ) -> None:
        self._site, self._say, self._warn, self._quiet = site, say, warn, quiet
        self._folders = [top.resolve() for top in tops if top.is_dir()]
        self._sidecars_sent: set[PurePath] = set()

    def run(self, files: list[Found], collection: str | None, threads: int, report: Report) -> None:
        self._collection = self._destination(collection)
        waiting: dict[int, tuple[Path, Outcome]] = {}
        for path, sent in self._send_all(files, threads):
            if isinstance(sent, Refusal):
                report(path, sent)
            elif sent[0] in waiting:
                report(path, Outcome.COPY)
            else:
                waiting[sent[0]] = path, sent[1]
        for pk, track in self._indexed(list(waiting)):
            path, outcome = waiting[pk]
            error = track["error"] if track["status"] == "failed" else None
            report(path, Refusal(error["code"], error["message"]) if error else outcome)
            for warning in track.get("warnings", []):
                self._warn(clean(f"{path}: {warning['message']} [{warning['code']}]"))

    def _destination(self, name: str | None) -> int:
        if name is None:
            for row in self._site.rows("collections/"):
                if row.get("is_default"):
                    return row["id"]
            raise Refusal("no_collection", "Name a collection to add to, with --collection.")
        if not (found := self._site.collection(name)):
            found = self._site.request("POST", "collections/", {"name": name})
            self._say(f"Made the collection “{name}”. You are its only member so far.")
        return found["id"]

    def _send_all(
        self, files: list[Found], threads: int
    ) -> Iterator[tuple[Path, tuple[int, Outcome] | Refusal]]:
        """A terminal gets a bar. A log gets a line for each file that is sent."""
        total, is_hidden = sum(found.size_bytes for found in files), self._quiet or None
        with tqdm(
            desc="Sending", total=total, unit="B", unit_scale=True, leave=False, disable=is_hidden
        ) as bar:
            shown = dict.fromkeys(files, 0)

            def show(found: Found, share: float) -> None:
                earlier, shown[found] = shown[found], round(share * found.size_bytes)
                bar.update(shown[found] - earlier)

            def send(found: Found) -> tuple[int, Outcome]:
                return self._send(found.path, lambda share: show(found, share))

            with closing(in_order(send, files, threads)) as outcomes:
                for number, (found, sent) in enumerate(outcomes, 1):
                    show(found, 1)
                    is_news = not isinstance(sent, Refusal) and sent[1] != Outcome.UNCHANGED
                    if is_news and bar.disable and not self._quiet:
                        self._say(clean(f"[{number}/{len(files)}] sent: {found.path}"))
                    yield found.path, sent

    def _send(self, path: Path, on_sent: Callable[[float], None]) -> tuple[int, Outcome]:
        """The track's id, and what was done."""
        same_bytes = {"sha256": checksum(path), "collection": self._collection}
        known = next(iter(self._site.rows("tracks/", same_bytes)), None)
        top = next((each for each in self._folders if path.is_relative_to(each)), path.parent)
        around = Surroundings(path.parent, DiskTree())
        # Sheets are small, and may have been corrected since.
        sidecars = [each.path for each in around.cue_sheets.of(path)]
        sidecars += [] if known and known["cover_url"] else around.pictures(path)
        for sidecar in sidecars:
            if sidecar.is_relative_to(top) and sidecar not in self._sidecars_sent:
                self._sidecars_sent.add(sidecar)
                self._send_sidecar(Path(sidecar), top)
        if known and known["has_audio"] and not known["missing"]:
            if known["status"] != "failed":
                return known["id"], Outcome.UNCHANGED
            self._retry(known)
            return known["id"], Outcome.ADDED
        track = self._site.add(path, path.name, self._place(path, top), on_sent)
        return track["id"], Outcome.JOINED if known and not known["has_audio"] else Outcome.ADDED

    def _send_sidecar(self, path: Path, top: Path) -> None:
        try:
            self._site.add(path, path.name, self._place(path, top), route="uploads/sidecars/")
        except Refusal as refusal:  # Its track is of use without it.
            self._warn(clean(f"{path}: {refusal} [{refusal.code}]"))

    def _retry(self, track: Row) -> None:
        try:
            self._site.request("POST", f"tracks/{track['id']}/reindex/", is_repeatable=True)
        except Refusal as refusal:
            if refusal.code != "permission_denied":  # Someone else's track stays failed.
                raise

    def _place(self, path: Path, top: Path) -> Row:
        """The site learns the path from the given folder down, and nothing of those above."""
        batch = hashlib.sha256(os.fsencode(f"{socket.gethostname()}:{top}")).hexdigest()
        label = clean(str(path.relative_to(top.parent)))
        return {"collection": self._collection, "path": label, "batch": batch}

    def _indexed(self, ids: list[int]) -> Iterator[tuple[int, Row]]:
        """The oldest are asked for first, since the site indexes them first."""
        deleted: Row = {
            "status": "failed",
            "error": {"code": "not_found", "message": "It was deleted."},
        }
        total, told = len(ids), False
        with share_bar("Indexing", self._quiet) as show:
            while batch := ids[:IDS_AT_ONCE]:
                rows = self._site.rows("tracks/", {"ids": ",".join(map(str, batch))})
                tracks = dict.fromkeys(batch, deleted) | {row["id"]: row for row in rows}
                unfinished = [pk for pk in batch if tracks[pk]["status"] in UNFINISHED]
                yield from ((pk, tracks[pk]) for pk in batch if pk not in unfinished)
                ids = unfinished + ids[IDS_AT_ONCE:]
                if unfinished and not (told or self._quiet):
                    self._say("The site has all the files. It goes on indexing if you stop this.")
                    told = True
                show((total - len(ids) + sum(tracks[pk]["progress"] for pk in unfinished)) / total)
                time.sleep(LONGEST_POLL_S if unfinished else 0)
