import io
import zlib

import numpy as np
import pytest

from library.media import broadcasts
from library.media.sound_tracks import list_sound_tracks
from library.media.source import ByteRange
from tests.library.media.files import RATE, decoded, encode, film, near, passage, place_s

OTHER_STREAM = {"mpegts_start_pid": "512"}
OTHER_SERVICE = OTHER_STREAM | {"mpegts_service_id": "7", "mpegts_pmt_start_pid": "300"}


def piece(form, codec, start_s, end_s, clock_s=None, **extras):
    clock_s = start_s if clock_s is None else clock_s
    if extras.get("picture"):
        extras |= {"picture_start_s": 10 + clock_s, "picture_s": end_s - start_s}
    return encode(form, codec, sound=[(10 + clock_s, passage(start_s, end_s))], **extras)


def read(data, **options):
    lost = []
    return decoded(data, on_loss=lambda *span: lost.append(span), **options), lost


@pytest.mark.parametrize(
    ("form", "codec", "change"),
    [
        ("mpegts", "aac", {}),
        ("mpegts", "ac3", {"options": OTHER_STREAM}),
        ("mpegts", "mp2", {"options": OTHER_SERVICE, "clock_s": 500}),
        ("mpegts", "eac3", {"picture": "mpeg2video"}),
        ("vob", "mp2", {"bit_rate": 384_000}),
        ("mpeg", "mp2", {"bit_rate": 384_000, "picture": "mpeg2video"}),
    ],
)
def test_sound_that_changes_and_changes_back_is_read_whole(form, codec, change):
    usual = {"picture": change.get("picture"), "bit_rate": 192_000}
    data = piece(form, "ac3", 0, 2, **usual) + piece(form, codec, 2, 4, **change)
    data += piece(form, "ac3", 4, 6, **usual)
    samples, lost = read(data)
    assert [place_s(samples, at_s) for at_s in (0.5, 2.5, 4.5)] == near([0.5, 2.5, 4.5], 0.1)
    assert not lost and len(list_sound_tracks(io.BytesIO(data))) == 1


def test_a_change_after_a_cut_packet_in_a_file_with_times_before_its_packets():
    options = {"mpegts_m2ts_mode": "1"}
    data = piece("mpegts", "ac3", 0, 3, options=options)[:-77]
    data += piece("mpegts", "eac3", 3, 6, options=options)
    assert place_s(decoded(data), 4) == near(4, 0.1)


def test_a_broadcast_that_does_not_change_is_one_piece():
    data = piece("mpegts", "ac3", 0, 1) * 2
    assert len(list(broadcasts.pieces(ByteRange(io.BytesIO(data), 0, len(data)), "mpegts"))) == 1


def test_a_change_at_the_end_of_a_table_of_several_packets():
    def packets(sound_type):
        body = b"\0\1\xc1\0\0\xe1\0\xf0\xc8" + bytes(200) + bytes([sound_type]) + b"\xe1\1\xf0\0"
        table = b"\2" + (0xB000 + len(body) + 4).to_bytes(2) + body
        checksum = zlib.crc32(table.translate(broadcasts.REVERSED_BITS)) ^ 0xFFFFFFFF
        table += checksum.to_bytes(4, "little").translate(broadcasts.REVERSED_BITS)
        rest = b"\x47\x10\0\x11" + table[183:].ljust(184, b"\xff")
        return b"\x47\x50\0\x10\0" + table[:183] + b"\x47\1\0\x10" + bytes(184) + rest

    data = packets(3) * 2 + packets(15)
    found = broadcasts.pieces(ByteRange(io.BytesIO(data), 0, len(data)), "mpegts")
    assert [each.start for each in found] == [0, 6 * 188]


@pytest.mark.parametrize("form", ["mpegts", "vob", "flv"])
def test_sound_that_stops_before_the_picture_is_reported(form):
    codec, picture = ("aac", "flv") if form == "flv" else ("mp2", "mpeg2video")
    _, lost = read(encode(form, codec, sound=passage(0, 2), picture=picture, picture_s=8))
    assert lost == [near((2, 8), 0.2)]


def test_a_flash_recording_that_changes_codec_says_what_was_lost():
    later = encode("flv", "libmp3lame", sound=[(20, passage(0, 1))])
    _, lost = read(encode("flv", "aac", sound=np.tile(passage(), 2)) + later[13:])
    assert lost == [near((12, 21), 0.2)]


def test_a_dropout_is_reported():
    sound = [(0, passage(0, 1)), (7, passage(1, 2))]
    assert read(encode("mpegts", "mp2", sound=sound))[1] == [near((1, 7), 0.1)]


def test_a_second_language_that_joins_later_keeps_its_place():
    data = piece("mpegts", "ac3", 0, 3) + film("mpegts", [np.zeros(144_000), passage(3, 6)], 13)
    assert [each["number"] for each in list_sound_tracks(io.BytesIO(data))] == [1, 2]
    samples, lost = read(data, sound_track=1)
    assert place_s(samples, 4) == near(4, 0.1) and len(samples) / RATE == near(6, 0.1) and not lost
