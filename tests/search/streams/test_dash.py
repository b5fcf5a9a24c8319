"""DASH as FFmpeg packages it, and the ways in which a manifest can name its segments."""

import subprocess

import pytest

from search.streams.receiving.segmented import dash
from search.streams.receiving.segmented.playlist import Document
from tests import audio
from tests.search.streams.conftest import EPOCH
from tests.search.streams.hearing import heard_from
from tests.search.streams.stations import OK, encoded
from tests.search.streams.test_addresses import code_of
from tests.search.streams.test_receiving import SONG, holds_song, receive
from tests.site.services import find_program

SITE = "http://a.example/"
LIVE = 'type="dynamic" availabilityStartTime="2023-11-14T22:12:20Z"'  # a minute before EPOCH

pytestmark = pytest.mark.usefixtures("clock")


def sound(inside, attributes='codecs="mp4a.40.2"'):
    return f"""<AdaptationSet mimeType="audio/mp4" {attributes}>{inside}
        <Representation id="a" bandwidth="64"/></AdaptationSet>"""


def manifest(periods, attributes=LIVE):
    return f'<MPD xmlns="urn:mpeg:dash:schema:mpd:2011" {attributes}>{periods}</MPD>'


def names(text, rank=0, server_time=None):
    playlist = dash.read(Document(text, SITE, server_time), rank)
    return [each.media.name.removeprefix(SITE) for each in playlist.segments]


@pytest.mark.parametrize(
    "options",
    [
        "-use_timeline 0",
        "-media_seg_name $RepresentationID$-$Time$.m4s -avoid_negative_ts make_zero",
        "-use_template 0",
        "-single_file 1",
        "-c:a libopus -dash_segment_type webm",
    ],
)
def test_dash_with_video(server, tmp_path, options):
    picture = ["-f", "lavfi", "-i", "color=size=64x64:rate=10:duration=6", "-g", "10"]
    command = [find_program("ffmpeg"), "-v", "error", "-i", audio.write(tmp_path / "a.wav", SONG)]
    command += ["-b:a", "64k"] if "webm" in options else picture
    subprocess.run([*command, "-seg_duration", "2", *options.split(), "live.mpd"], cwd=tmp_path)
    for path in tmp_path.iterdir():
        server.at(f"/{path.name}", OK + path.read_bytes())
    heard, code, _ = receive(f"{server.url}/live.mpd")
    assert holds_song(heard) and code is None


def test_the_clock_says_which_numbers_exist():
    template = """<SegmentTemplate media="$RepresentationID$/$Bandwidth$$$$Number%03d$"
        timescale="10" duration="200" startNumber="7"/>"""
    text = manifest(f'<Period start="P0Y0M0DT10S">{sound(template)}</Period>')
    assert names(text) == ["a/64$007", "a/64$008"]
    assert names(text, server_time=EPOCH + 20)[-1] == "a/64$009"
    assert names(text.replace("type=", 'timeShiftBufferDepth="PT20S" type=', 1)) == ["a/64$008"]
    assert len(names(text.replace("2023", "1970"))) == dash.MOST_LIVE_SEGMENTS


def test_a_timeline_has_repeats_gaps_and_an_open_end():
    template = """<SegmentTemplate media="$Time$" presentationTimeOffset="100"><SegmentTimeline>
        <S t="100" d="5" r="1"/><S d="4" r="-1"/><S t="118" d="2"/><S t="130" d="10" r="-1"/>
        </SegmentTimeline></SegmentTemplate>"""
    times = names(manifest(f"<Period>{sound(template)}</Period>"))
    assert times == ["100", "105", "110", "114", "118", "130", "140"]


def test_periods_follow_each_other_and_mirrors_come_next():
    template = sound('<SegmentTemplate media="$Number$" duration="20"/>')
    periods = f"""<BaseURL>one/</BaseURL><BaseURL>two/</BaseURL>
        <Period duration="PT30S"><BaseURL>advert/</BaseURL>{template}</Period>
        <Period>{template}</Period><Period start="PT1H">{template}</Period>"""
    assert names(manifest(periods)) == ["one/advert/1", "one/advert/2", "one/1"]
    assert names(manifest(periods), rank=1)[-1] == "two/1"


def test_the_main_sound_is_preferred_and_drm_is_refused():
    def named(name, inside="", codec="mp4a.40.2"):
        template = f'<SegmentTemplate media="{name}" duration="50"/>'
        return sound(inside + template, f'codecs="{codec}"')

    sets = named("drm", "<ContentProtection/>") + named("ac-4", codec="ac-4.02")
    sets += named("described", f'<Accessibility schemeIdUri="{dash.AUDIO_PURPOSE}" value="1"/>')
    sets += named("dubbed", '<Role value="dub"/>') + named("main", '<Role value="main"/>')
    text = manifest(f"<Period>{sets}</Period>")
    assert [names(text, rank)[0] for rank in range(3)] == ["main", "dubbed", "described"]
    assert code_of(names, text, 3) == "protected"


@pytest.mark.parametrize(
    ("template", "code"),
    [
        ('<SegmentTemplate media="1" duration="0"/>', "bad_list"),
        ('<SegmentTemplate media="$What$" duration="1"/>', "bad_list"),
        ("<SegmentTemplate", "bad_list"),
        ('<SegmentTemplate media="1" duration="1" timescale="99999"/>', "too_large"),
    ],
)
def test_a_bad_manifest_gets_a_reason(server, template, code):
    text = manifest(f'<Period duration="PT9H">{sound(template)}</Period>', "")
    assert receive(server.at("/", OK + text.encode()))[1] == code


def test_a_live_manifest_is_followed_on_the_clock_that_it_states(server):
    for number in range(1, 26):
        server.at(f"/{number}", OK + encoded(audio.music(1, 3), "aac") if number > 15 else OK)
    period = sound('<SegmentTemplate media="$Number$" duration="3"/>')
    text = manifest(f"<Period>{period}</Period>", f'{LIVE} mediaPresentationDuration="PT75S"')
    sounds, code = heard_from(server.at("/", OK + text.encode()))
    assert [each.after_gap for each in sounds].count(True) == 1 and code == "ended"
    assert (sounds[0].at - EPOCH, sounds[-1].end - EPOCH) == pytest.approx((-12, 15), abs=1)
