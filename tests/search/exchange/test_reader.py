"""The file comes from strangers."""

import io
from contextlib import suppress
from operator import itemgetter

import numpy as np
import pytest
from django.db import transaction
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from library.errors import Refusal
from library.models import Track
from search import duplicates, index
from search.afp import layout
from search.afp.writer import Writer
from search.engine import parameters
from search.identify import identify
from tests import audio
from tests.api import wav
from tests.search.exchange import files
from tests.search.exchange.fuzz import fuzz

DAMAGED, OVER = "damaged_fingerprints", "over_limit"
SAMPLE = files.VERSION_1.read_bytes()
seeded = settings(
    derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)


def refusal_of(data):
    with pytest.raises(Refusal) as raised:
        files.read(data)
    return raised.value.code


def test_a_file_of_version_1_is_read_and_matches(shared):
    assert files.imported(SAMPLE, shared) == {"added": 2}
    clip = wav(audio.cut(audio.music(41, 12), 7, 5))
    [match] = identify(clip, query="clip", user=None)["matches"]
    assert match["offset"] == pytest.approx(7, abs=0.03) and match["level"] == "certain"
    assert match["chapter"]["title"] == "Second"
    track = Track.objects.get(pk=match["track"]["id"])
    said = (track.title, track.artist, track.album, track.date, track.year, track.duration_s)
    assert said == ("Roads", "Nørth Choir", "Roads", "1977-05", 1977, 12)
    assert track.in_album.title == "Roads"
    [match] = identify(clip, query="clip", user=None, method="chroma")["matches"]
    assert match["track"]["id"] == track.pk
    clip = wav(audio.cut(audio.music(43, 6), 1, 4))
    [match] = identify(clip, query="clip", user=None)["matches"]
    assert (match["track"]["filename"], match["sound_track"]["number"]) == ("film.mkv", 2)


def test_the_file_counts_as_the_engine_does():
    """Peaks of another kind need another version of the file, and a way to read this one."""
    p = parameters
    assert (layout.SAMPLE_RATE, layout.RANKS) == (p.SAMPLE_RATE, p.STORED_RANKS)
    assert layout.TICK_SAMPLES * p.TICKS_PER_FRAME == p.HOP_SAMPLES
    assert p.CHROMA_HOP_FRAMES * p.HOP_SAMPLES == layout.CHROMA_SAMPLES
    steps = p.FINE_STEPS_PER_BIN
    assert range(p.LOW_BIN * steps, p.HIGH_BIN * steps) == layout.FINE_BINS


def test_a_file_that_is_cut_or_changed_anywhere_is_refused():
    assert refusal_of(b"") == "empty_file"
    assert refusal_of(b"ID3 and so on") == "not_fingerprints"
    assert {refusal_of(SAMPLE[:length]) for length in range(1, len(SAMPLE))} == {DAMAGED}
    assert refusal_of(SAMPLE + b"\n") == refusal_of(SAMPLE * 2) == DAMAGED
    for at in range(len(SAMPLE)):
        changed = SAMPLE[:at] + bytes([SAMPLE[at] ^ 1 << at % 8]) + SAMPLE[at + 1 :]
        assert refusal_of(changed) == DAMAGED or at < len(layout.MAGIC) + 4


@pytest.mark.parametrize(
    ("options", "code"),
    [
        ({"version": 2}, "newer_format"),
        ({"version": 0}, DAMAGED),
        ({"count": 1}, DAMAGED),
        ({"count": 3}, DAMAGED),
        ({"count": layout.MOST_TRACKS + 1}, OVER),
    ],
)
def test_a_false_head_or_tail_is_refused(options, code):
    assert refusal_of(files.put_together(files.sample(), **options)) == code


def test_a_false_description_is_refused():
    [(good, sounds), _] = files.sample()
    damaged = [
        *(b"", b"[]", b"\xff", b"[" * 100_000, b'{"a":' + b"9" * 9000 + b"}"),
        *({"sha256": "A" * 64}, {"sha256": "a" * 64 + "\n"}, {"id": 7}, {"filename": None}),
        *({"tags": tags} for tags in ([], {"title": 3}, {"date": "1977-13"}, {"year": 0})),
        *({"tags": {"track_number": number}} for number in (-1, 10_000, True, 1.0, "1")),
        *({"chapters": [{"number": 1, "start": at}]} for at in (np.nan, np.inf, 10**400, "0")),
        *({"chapters": {}}, {"chapters": [1]}, {"sound_tracks": [{}]}),
    ]
    over = [{"tags": {"title": "x" * 301}}, {"chapters": [{}] * 2001}, {"more": "x" * 2**21}]
    for code, faults in ((DAMAGED, damaged), (OVER, over)):
        for fault in faults:
            said = fault if isinstance(fault, bytes) else good | fault
            assert refusal_of(files.put_together([(said, sounds)])) == code, str(fault)[:80]


def test_a_false_sound_is_refused():
    [(said, [good]), _] = files.sample()
    short = {"samples": 3200, "counts": [2], "chroma": [0] * 3}
    fine = [0, 512, 0, 0]
    assert files.read(files.put_together([(said, [good | short | {"peaks": [fine, fine]}])]))
    bad_peaks = ([0, 511, 0, 0], [0, 31_232, 0, 0], [0, 512, 0, 32], [101, 512, 0, 0])
    faults = [
        *((short | {"peaks": [fine, peak]}, DAMAGED) for peak in bad_peaks),
        (short | {"peaks": [[1, 512, 0, 0], fine]}, DAMAGED),
        (short | {"peaks": [fine]}, DAMAGED),
        (short | {"peaks": [fine] * 513, "counts": [513]}, OVER),
        (short | {"peaks": [fine] * 20, "counts": [20]}, OVER),
        ({"samples": 0, "counts": [0], "peaks": [], "chroma": []}, DAMAGED),
        ({"samples": 2**32 - 1}, "too_long"),
        ({"claimed_peaks": 2**24}, DAMAGED),
        ({"claimed_peaks": 2**24 + 1}, OVER),
        ({"chroma": []}, DAMAGED),
        ({"place": 1}, DAMAGED),
    ]
    for fault, code in faults:
        assert refusal_of(files.put_together([(said, [good | fault])])) == code, str(fault)[:80]
    for sounds in ([], [good, good], [good, good | {"place": 1}]):
        assert refusal_of(files.put_together([(said, sounds)])) == DAMAGED


def test_text_is_made_safe_and_unknown_keys_are_passed_over(shared):
    [(said, sounds), _] = files.sample()
    said |= {"filename": "../../etc/a\0.wav", "path": "/etc/passwd", "file": "secret_key"}
    said["tags"] = {"title": "\x1b[2J\ud800\u202eA", "mood": "new"}
    files.imported(files.put_together([(said, sounds)], made_ms=2**64 - 1), shared)
    track = Track.objects.get()
    assert (track.filename, track.title) == ("a .wav", "[2J\ufffd A")
    assert not track.path and not track.file and track.exported_at <= track.indexed_at


@st.composite
def sounds(draw):
    """Whatever the format allows, the ends of each range above all."""
    samples = draw(st.one_of(st.integers(1, 300_000), st.sampled_from([8192, 131_071, 131_072])))
    peak = st.tuples(
        st.integers(0, samples // 32),
        st.integers(512, 31_231),
        st.integers(0, 255),
        st.integers(0, 31),
    )
    peaks = draw(st.lists(peak, max_size=40, unique_by=itemgetter(0)))
    crowd = range(draw(st.sampled_from([1, 12])))
    peaks = sorted((*place, (rank + more) % 32) for *place, rank in peaks for more in crowd)
    peaks = peaks[:1] * draw(st.sampled_from([0, layout.SPARE_TIES])) + peaks
    counts = np.bincount([tick // 256 for tick, *_ in peaks], minlength=samples // 8192 + 1)
    words = max(samples // 1024 + draw(st.integers(-2, 2)), 0)
    return {
        "place": 0,
        "samples": samples,
        "counts": counts.tolist(),
        "peaks": [[tick % 256, *rest] for tick, *rest in peaks],
        "chroma": [draw(st.integers(0, 2**32 - 1))] * words,
    }


@settings(seeded, max_examples=40)
@given(sound=sounds())
def test_any_allowed_sound_is_stored_whole_and_upsets_no_search(shared, sound):
    [(said, _), other] = files.sample()
    data, again = files.put_together([(said, [sound]), other]), io.BytesIO()
    writer = Writer(again)
    for entry in files.read(data):
        writer.add(entry)
    writer.finish()
    assert files.taken_apart(again.getvalue()) == files.taken_apart(data)
    with transaction.atomic():
        files.imported(data, shared)
        assert files.taken_apart(files.exported(Track.objects.all()))[0][1] == [sound]
        assert index.check() == []
        list(duplicates.compare_steps())
        transaction.set_rollback(True)


ANYTHING = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(st.characters(), max_size=9),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=2), inner),
    max_leaves=3,
)


@settings(seeded, max_examples=150)
@given(data=st.data())
def test_any_value_in_a_description_is_refused_or_can_be_shown(shared, client, administrator, data):
    said, sounds = files.sample()[data.draw(st.integers(0, 1))]
    holders = [said, said["tags"], *said.get("chapters", []), *said.get("sound_tracks", [])]
    holder = data.draw(st.sampled_from(holders))
    holder[data.draw(st.sampled_from(sorted(holder)))] = data.draw(ANYTHING)
    with transaction.atomic():
        with suppress(Refusal):
            files.imported(files.put_together([(said, sounds)]), shared)
            client.force_login(administrator)
            for address in ("/tracks/{}/", "/api/v1/tracks/{}/"):
                assert client.get(address.format(Track.objects.get().pk)).status_code == 200
        transaction.set_rollback(True)


def test_the_fuzzer_finds_nothing(shared):
    outcomes = fuzz(1000, seed=1, collection=shared, import_every=20)
    assert min(outcomes[name] for name in ("read", DAMAGED, OVER)) > 5
