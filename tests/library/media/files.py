"""Media made in memory with PyAV, and a way to tell where a passage fell in decoded audio."""

import io
from fractions import Fraction

import av
import numpy as np
import pytest
import soundfile

from library.errors import Refusal
from library.media.decode import decode
from tests import audio

RATE = 8000
SECONDS = 6


def passage(start_s=0, end_s=SECONDS, rate=48000):
    return audio.cut(audio.music(1, SECONDS, rate), start_s, end_s - start_s, rate)


def encode(format_name, codec, *, rate=48000, layout="mono", sound=None, **extras):
    """`sound` is [channels, time], or a list of those with the time in seconds that each starts."""
    if sound is None:
        sound = np.tile(passage(rate=rate), (av.AudioLayout(layout).nb_channels, 1))
    file = io.BytesIO()
    with av.open(file, "w", format_name, container_options=extras.get("options")) as output:
        output.metadata.update(extras.get("tags", {}))
        stream = add_sound(output, codec, rate, layout)
        stream.bit_rate = extras.get("bit_rate", stream.bit_rate or 0)
        packets = []
        if picture := extras.get("picture"):
            start_s = extras.get("picture_start_s", 0)
            packets += picture_packets(output, picture, start_s, extras.get("picture_s", SECONDS))
        for start_s, samples in sound if isinstance(sound, list) else [(0, sound)]:
            packets += sound_packets(stream, samples, start_s)
        packets += stream.encode(None)
        output.mux(sorted(packets, key=lambda packet: (packet.dts or 0) * packet.time_base))
    return file.getvalue()


def film(format_name, sounds, start_s=0, codec="mp2", rate=48000, default=0):
    """A sound track for each of `sounds`: English, German and French."""
    file = io.BytesIO()
    with av.open(file, "w", format_name) as output:
        packets = []
        streams = [add_sound(output, codec, rate) for _ in sounds]
        for number, (stream, samples) in enumerate(zip(streams, sounds, strict=True)):
            stream.metadata["language"] = ("eng", "deu", "fra")[number]
            stream.disposition = av.stream.Disposition.default.value * (number == default)
            packets += [*sound_packets(stream, samples, start_s), *stream.encode(None)]
        output.mux(sorted(packets, key=lambda packet: (packet.dts or 0) * packet.time_base))
    return file.getvalue()


def add_sound(output, codec, rate=48000, layout="mono"):
    options = {"strict": "experimental"} if codec == "vorbis" else {}
    if codec == "libopus":
        options = {"compression_level": "0"}
    elif codec == "aac":
        options = {"aac_coder": "fast"}
    bit_rate = 0 if codec in ("vorbis", "ac3", "eac3") else 64_000
    return output.add_stream(codec, rate, options, layout=layout, bit_rate=bit_rate)


def sound_packets(stream, samples, start_s=0):
    samples = np.atleast_2d(samples).astype(np.float32)
    for at in range(0, samples.shape[1], 1024):
        planes = np.ascontiguousarray(samples[:, at : at + 1024])
        frame = av.AudioFrame.from_ndarray(planes, "fltp", stream.layout.name)
        frame.sample_rate, frame.time_base = stream.rate, Fraction(1, stream.rate)
        frame.pts = round(start_s * stream.rate) + at
        yield from stream.encode(frame)


def picture_packets(output, codec, start_s, seconds):
    """25 frames a second: black, but white for the second that starts at 3 s."""
    options = {"deadline": "realtime"} if codec == "libvpx" else {}
    stream = output.add_stream(codec, 25, options, width=64, height=48, pix_fmt="yuv420p")
    if codec == "mpeg4":
        stream.codec_context.max_b_frames = 2
    stream.codec_context.thread_count = 1
    for number in range(round(seconds * 25)):
        pixels = np.full((72, 64), 128, np.uint8)
        pixels[:48] = 235 if number // 25 == 3 else 16
        frame = av.VideoFrame.from_ndarray(pixels, "yuv420p")
        frame.time_base, frame.pts = Fraction(1, 25), round(start_s * 25) + number
        yield from stream.encode(frame)
    yield from stream.encode(None)


def packed_silence(seconds):
    """A few bytes for each minute, in a file that does not state its length."""
    file = io.BytesIO()
    with av.open(file, "w", "matroska", container_options={"live": "1"}) as output:
        stream = output.add_stream("flac", 1000, {"frame_size": "60000"}, layout="mono")
        minute, *_ = [*sound_packets(stream, np.zeros(60_000)), *stream.encode(None)]
        for number in range(seconds // 60):
            packet = av.Packet(bytes(minute))
            packet.stream, packet.time_base = stream, minute.time_base
            packet.pts = packet.dts = number * 60_000
            output.mux(packet)
    return file.getvalue()


def sndfile(samples, rate=RATE, format_name="WAV", subtype="FLOAT"):
    file = io.BytesIO()
    soundfile.write(file, np.atleast_2d(samples).T, rate, subtype, format=format_name)
    return file.getvalue()


def id3(*frames, padding=0):
    """An ID3v2.3 tag from (name, body) or (name, body, flags)."""
    body = b"".join(
        name + len(data).to_bytes(4) + sum(flags).to_bytes(2) + data
        for name, data, *flags in frames
    )
    size = len(body) + padding
    sevens = bytes(size >> shift & 127 for shift in (21, 14, 7, 0))
    return b"ID3\3\0\0" + sevens + body + bytes(padding)


def renumbered_ogg_page(page, number):
    page = page[:18] + number.to_bytes(4, "little") + bytes(4) + page[26:]
    checksum = 0
    for byte in page:
        checksum ^= byte << 24
        for _ in range(8):
            checksum = checksum << 1 ^ (0x104C11DB7 if checksum >> 31 else 0)
    return page[:22] + checksum.to_bytes(4, "little") + page[26:]


def decoded(data, **options):
    return np.concatenate(list(decode(io.BytesIO(data), RATE, **options)))


def refusal_of(data, **options):
    with pytest.raises(Refusal) as caught:
        for _ in decode(io.BytesIO(data), RATE, **options):
            pass
    return caught.value


def place_s(samples, passage_s):
    """Where the second of music that starts `passage_s` into the passage is heard."""
    wanted = audio.cut(decoded(sndfile(passage(), 48000)), passage_s, 1, RATE)
    size = 1 << (len(samples) + len(wanted)).bit_length()
    spectrum = np.fft.rfft(samples, size) * np.fft.rfft(wanted, size).conj()
    start = int(np.abs(np.fft.irfft(spectrum)).argmax())
    heard = samples[start : start + len(wanted)]
    assert len(heard) == len(wanted) and abs(np.corrcoef(heard, wanted)[0, 1]) > 0.7
    return start / RATE


def near(seconds, within=0.06):
    """By default, allow for an encoder's delay that the format has no way to record."""
    return pytest.approx(seconds, abs=within)
