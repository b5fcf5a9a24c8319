"""Other people's programs, which read our files back as rows of start, end and name."""

import json
import shutil
import subprocess

import mir_eval
import opentimelineio as otio
import pytest


def run(*command):
    if not shutil.which(command[0]):
        pytest.skip(f"{command[0]} is not installed")
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert not done.stderr
    return done.stdout


def by_ffprobe(path):
    found = json.loads(run("ffprobe", "-v", "error", "-show_chapters", "-of", "json", path))
    return [
        (float(each["start_time"]), float(each["end_time"]), each["tags"]["title"].strip())
        for each in found["chapters"]
    ]


def by_cuetools(path):
    """The titles with their performers, and the seconds at which a splitter would cut."""
    names = run("cueprint", "-i", "cue", "-d", "", "-t", r"%t\t%p\n", path).splitlines()
    cuts = []
    for line in run("cuebreakpoints", "-i", "cue", "--split-gaps", path).split():
        minutes, seconds, frames = map(int, line.replace(".", ":").split(":"))
        cuts.append(60 * minutes + seconds + frames / 75)
    return [tuple(part.strip() for part in line.split("\t")) for line in names], cuts


def by_mir_eval(path):
    spans, names = mir_eval.io.load_labeled_intervals(str(path), delimiter="\t")
    return [(*span, name) for span, name in zip(spans.tolist(), names, strict=True)]


def by_otio(text, fps):
    """Rows of channel, start, end, name, start in the source, and speed."""
    rows, timeline = [], otio.adapters.read_from_string(text, "cmx_3600", rate=fps)
    for track in timeline.tracks:
        first_s = -track.source_range.start_time.to_seconds() if track.source_range else 0
        for clip in (each for each in track if isinstance(each, otio.schema.Clip)):
            span = clip.range_in_parent()
            start_s = first_s + span.start_time.to_seconds()
            end_s = start_s + span.duration.to_seconds()
            speed = clip.effects[0].time_scalar if clip.effects else 1
            source_s = clip.source_range.start_time.to_seconds()
            rows.append((track.name, start_s, end_s, clip.name, source_s, speed))
    return rows
