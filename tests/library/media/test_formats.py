import io

import av
import numpy as np
import pytest
from av.stream import Disposition

from library.media.decode import decode
from library.media.probe import probe
from tests import audio
from tests.library.media import files
from tests.library.media.files import RATE, decoded, encode, near, passage, place_s, sndfile

FORMS = [
    ("mp3", "libmp3lame", None, "audio/mpeg"),
    ("flac", "flac", None, "audio/flac"),
    ("ogg", "vorbis", None, "audio/ogg"),
    ("ogg", "libopus", None, "audio/ogg"),
    ("webm", "libopus", None, "audio/webm"),
    ("ipod", "aac", None, "audio/mp4"),
    ("ipod", "alac", None, ""),
    ("adts", "aac", None, ""),
    ("asf", "wmav2", None, ""),
    ("ac3", "ac3", None, ""),
    ("wv", "wavpack", None, ""),
    ("mp4", "aac", "libx264", "video/mp4"),
    ("mov", "pcm_s16be", "libx264", ""),
    ("3gp", "aac", "mpeg4", ""),
    ("webm", "libopus", "libvpx", "video/webm"),
    ("matroska", "libopus", "libvpx", ""),
    ("avi", "libmp3lame", "mpeg4", ""),
    ("flv", "aac", "flv", ""),
    ("mpegts", "mp2", "mpeg2video", ""),
    ("vob", "ac3", "mpeg2video", ""),
]


@pytest.mark.parametrize(("format_name", "codec", "picture", "playable_type"), FORMS)
def test_common_forms(format_name, codec, picture, playable_type):
    data = encode(format_name, codec, layout="stereo", picture=picture)
    assert place_s(decoded(data), 4) == near(4, 0.11 if format_name == "avi" else 0.06)
    info = probe(io.BytesIO(data))
    assert (info.has_video, info.playable_type) == (bool(picture), playable_type)
    assert info.duration_s == near(6, 0.6)


@pytest.mark.parametrize(
    ("format_name", "subtype"),
    [
        *(("WAV", subtype) for subtype in ("PCM_U8", "PCM_24", "DOUBLE", "ULAW", "IMA_ADPCM")),
        *((format_name, "PCM_16") for format_name in ("RF64", "W64", "CAF", "AIFF", "AU")),
    ],
)
def test_samples_keep_their_level(format_name, subtype):
    sound = passage(rate=RATE)
    samples = decoded(sndfile(sound, RATE, format_name, subtype))
    assert (samples[: len(sound)] - sound).std() < 0.2 * sound.std()


def test_amr():
    frame_of_20_ms = b"\x3c" + bytes(31)
    assert len(decoded(b"#!AMR\n" + 100 * frame_of_20_ms)) == 2 * RATE


def test_libsndfile_reads_vorbis_with_repeated_headers():
    first, second, *rest = sndfile(passage(), 48000, "OGG", "VORBIS").split(b"OggS")[1:]
    repeated = first[:1] + b"\0" + first[2:]
    pages = [b"OggS" + page for page in (first, second, repeated, second, *rest)]
    data = b"".join(map(files.renumbered_ogg_page, pages, range(len(pages))))
    with pytest.raises(av.FFmpegError):
        av.open(io.BytesIO(data))
    assert place_s(decoded(data), 4) == near(4, 0.001)
    assert probe(io.BytesIO(data)).duration_s == near(6)


@pytest.mark.parametrize("name", ["song.jpg", "song.m3u8", "song", "SONG.WAV", "concat:a|b"])
def test_the_name_does_not_matter(tmp_path, name):
    (tmp_path / name).write_bytes(encode("mp3", "libmp3lame"))
    assert place_s(np.concatenate(list(decode(tmp_path / name, RATE))), 1) == near(1, 0.001)


@pytest.mark.parametrize("form", [("mp3", "libmp3lame"), ("flac", "flac"), ("ogg", "libopus")])
@pytest.mark.parametrize(
    "before",
    [files.id3(padding=3_000_000), bytes(100_000), np.random.default_rng(0).bytes(100_000)],
    ids=["large tag", "zeros", "junk"],
)
def test_what_comes_before_the_audio_is_passed_over(form, before):
    assert place_s(decoded(before + encode(*form)), 1) == near(1, 0.001)


def test_the_default_stream_is_the_one_heard():
    file = io.BytesIO()
    with av.open(file, "w", "matroska") as output:
        other, default = files.add_sound(output, "flac"), files.add_sound(output, "flac")
        default.disposition = Disposition.default
        for stream, sound in ((other, audio.music(2, 2, 48000)), (default, passage())):
            output.mux([*files.sound_packets(stream, sound), *stream.encode(None)])
    assert place_s(decoded(file.getvalue()), 1) == near(1, 0.001)


def test_resampling_keeps_the_band_and_adds_no_alias():
    def level(hz):
        tone = np.sin(2 * np.pi * hz * np.arange(44100) / 44100)
        return decoded(sndfile(tone, 44100))[1000:-1000].std() * np.sqrt(2)

    assert level(3500) == near(1, 0.05)
    assert level(3800) > 0.5
    assert level(4200) < 0.001


def test_the_packing_of_samples_does_not_change_the_result():
    sound = np.round(np.array([passage(), passage()[::-1]]) * 32767).astype(np.int16)
    wav, flac = (decoded(sndfile(sound, 48000, form, "PCM_16")) for form in ("WAV", "FLAC"))
    assert np.array_equal(wav, flac)


def test_a_file_object_is_read_from_its_start_and_left_open():
    file = io.BytesIO(sndfile(passage(rate=RATE)))
    file.seek(1000)
    assert sum(map(len, decode(file, RATE))) == 6 * RATE
    assert not file.closed
