import json
from argparse import ArgumentParser
from collections.abc import Iterator
from typing import Any

from django.core.management.base import BaseCommand, CommandError
from django.template.defaultfilters import filesizeformat, pluralize

from library.models import Track
from library.text import clean
from search import duplicates
from search.duplicates.catching_up import catch_up
from search.duplicates.describing import Described, describe
from search.duplicates.groups import Kind, find_groups
from search.indexing import folders
from search.management.answers import clock
from search.management.naming import find_collection

HEADINGS = {
    Kind.COPIES: "The same audio",
    Kind.VERSIONS: "Other versions of",
    Kind.PARTS: "In part the same as",
}


class Command(BaseCommand):
    help = "List the groups of tracks that hold the same audio. Nothing is deleted."
    requires_system_checks = []

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--json", action="store_true", help="print one group a line")
        parser.add_argument("--whole", action="store_true", help="leave out versions and parts")
        parser.add_argument(
            "--collection",
            action="append",
            type=clean,
            metavar="NAME",
            help="only the tracks of this collection, given by name or id; may be repeated",
        )

    def handle(self, *, whole: bool, verbosity: int, **options: Any) -> None:
        tracks = Track.objects.all()
        if names := options["collection"]:
            chosen = {name: find_collection(name) for name in names}
            if unknown := [name for name in names if not chosen[name]]:
                raise CommandError(f"No collection is called “{unknown[0]}”.")
            tracks = tracks.filter(collection__in=chosen.values())
        catch_up(folders.cores(), quiet=verbosity == 0)
        groups = describe([group for group in find_groups(tracks) if group.is_whole or not whole])
        for group in groups:
            if options["json"]:
                members = [member.as_json() for member in group.members]
                self.stdout.write(
                    json.dumps({"whole": group.is_whole, "kind": group.kind, "tracks": members})
                )
            else:
                self.stdout.write("\n".join(_lines(group)) + "\n\n")
        if not options["json"]:
            self.stdout.write(f"{len(groups):,} group{pluralize(len(groups))} of duplicates.")
        if left := duplicates.pending().count():
            self.stderr.write(f"Not yet compared: {left:,}. Run this again.")


def _lines(group: Described) -> Iterator[str]:
    yield clean(f"{HEADINGS[group.kind]}: {group.members[0].track}")
    for member in group.members:
        track = member.track
        facts = [clock(track.duration_s or 0), member.encoding]
        facts += [filesizeformat(track.size_bytes)] if track.has_audio else []
        facts += [f"{len(track.sound_tracks)} sound tracks"] if track.sound_tracks else []
        facts += [member.speed, "its file is missing" if track.missing else ""]
        yield "  " + clean(
            f"{track.location or track.filename} (track {track.pk}, {track.collection})"
        )
        yield "    " + clean("; ".join(filter(None, facts)))
        if member.relation:
            yield f"    {member.relation}."
        differences = {"it": member.link.other_differences, "the first": member.link.differences}
        for whose, places in differences.items():
            if spans := ", ".join(f"{clock(start)} to {clock(end)}" for start, end in places):
                yield f"    {whose} differs at {spans}"
        for each in member.shared if group.kind == Kind.PARTS else []:
            here = f"{clock(each.other_start_s)} to {clock(each.other_end_s)}"
            yield f"    {here} is {clock(each.start_s)} to {clock(each.end_s)} of the first"
