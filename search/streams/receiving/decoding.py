"""A feed's bytes to mono samples, across changes of rate, channels and codec."""

import time
from collections import deque
from collections.abc import Iterator

import av
from av.codec.context import Flags2
from av.container import InputContainer

from library.errors import Refusal
from library.media.blocks import Block, from_frame, resample
from library.media.container import SAFE_OPTIONS, protected
from library.media.downmix import to_mono
from library.media.ffmpeg_reader import MAX_ERRORS_IN_A_ROW, packets
from library.media.limits import MAX_PIXELS
from search.engine.types import Floats
from search.streams.audio_archive import RATE
from search.streams.receiving.feed import Feed, Part, main_sound, title_of

BLOCK_S = 0.4
# What FFmpeg reads to make up its mind has to be waited for.
QUICK_LOOK = {
    "formatprobesize": str(2**17),
    "analyzeduration": str(av.time_base // 2),
    "fpsprobesize": "0",
    "max_probe_packets": "20",
    "ignore_length": "1",  # A sound card's WAV header states a length that it will outlast.
    "indexmem": "4096",  # Its table for seeking would grow to a megabyte for each stream.
}
MOST_BITS_PER_S = 20_000_000
SPARE_BYTES = 40 * 2**20  # more than a segment, which is read before any of it is heard
LONGEST_WITHOUT_SOUND_S = 20
FIRST_PARTS = 3  # If they hold no sound, such as a variant with only the picture, none will.
LONGEST_COUNTED_WAIT_S = 5  # A pause in the bytes does not show that they hold no sound.
REMEMBERED_PACKETS = 5000  # two minutes
# A connection may begin in the midst of a packet.
DOUBTFUL_PACKETS = 2


class Replay:
    """A server greets each connection with its last seconds, which may have been heard."""

    def __init__(self) -> None:
        self._heard: deque[int] = deque(maxlen=REMEMBERED_PACKETS)
        self._expected: set[int] = set()
        self._last: tuple[int, ...] = ()
        self._skipped: list[int] = []

    def expect(self) -> None:
        self._expected, self._skipped = set(self._heard), []
        self._last = tuple(self._heard)[-2:]

    def is_heard(self, packet: av.Packet) -> bool:
        key = hash(bytes(packet))
        if self._expected and (key in self._expected or len(self._skipped) < DOUBTFUL_PACKETS):
            self._skipped.append(key)
            # Past this point the same packets are a jingle played again, or silence.
            if tuple(self._skipped[-2:]) == self._last:
                self._expected = set()
            return True
        self._expected = set()
        self._heard.append(key)
        return False


class Decoder:
    """For one connection."""

    def __init__(self, feed: Feed, replay: Replay) -> None:
        self._feed, self._replay = feed, replay
        self._codec: av.AudioCodecContext | None = None
        self._codec_key: tuple[object, ...] = ()
        self._part: Part = iter(())
        self._held, self._part_has_bytes = memoryview(b""), False
        self._spare_bytes = float(SPARE_BYTES)
        self._soundless_s, self._read_at = 0.0, time.monotonic()
        self._has_decoded = False
        self.is_after_loss = False  # The latest samples are the first after a part with no sound.
        self._failure: Exception | None = None

    def samples(self) -> Iterator[Floats]:
        """At RATE. Raises `Refusal` when the feed fails, after the last of its sound."""
        self._replay.expect()
        for samples in resample(to_mono(self._blocks()), RATE, 1):
            if len(samples):
                yield samples[:, 0]
                self.is_after_loss = False
        if self._failure:
            raise self._failure
        if not self._has_decoded:
            raise _no_sound()

    def read(self, most_bytes: int) -> bytes:
        """For FFmpeg, through which no exception may pass."""
        try:
            if not self._held and not self._failure:
                self._held = memoryview(next(self._part, b""))
                self._count(len(self._held))
        except Exception as error:
            self._failure = error
        data, self._held = self._held[:most_bytes], self._held[most_bytes:]
        return bytes(data)

    def _count(self, size_bytes: int) -> None:
        self._part_has_bytes |= size_bytes > 0
        self._spare_bytes -= size_bytes
        if self._spare_bytes < 0:
            limit = f"{MOST_BITS_PER_S // 10**6} Mbit/s"
            raise Refusal("bit_rate", f"The stream's bit rate is above the limit of {limit}.")
        before, self._read_at = self._read_at, time.monotonic()
        self._soundless_s += min(self._read_at - before, LONGEST_COUNTED_WAIT_S)
        if self._soundless_s > LONGEST_WITHOUT_SOUND_S:
            raise _no_sound()

    def _blocks(self) -> Iterator[Block]:
        is_lost = False  # Nothing of the latest part has been heard.
        tried = 0  # parts that had bytes
        try:
            for part in self._feed.parts():
                self._part, self._held, self._part_has_bytes = part, memoryview(b""), False
                follows_loss, is_lost = is_lost, True
                if container := self._open():
                    with container:
                        for block in _gathered(self._frames(container)):
                            self.is_after_loss |= follows_loss and is_lost
                            is_lost = False
                            yield block
                if self._failure:
                    return
                tried += self._part_has_bytes
                if tried >= FIRST_PARTS and not self._has_decoded:
                    raise _no_sound()
        except Refusal as refusal:
            self._failure = refusal

    def _open(self) -> InputContainer | None:
        try:
            return av.open(
                self,
                "r",
                options={"max_pixels": str(MAX_PIXELS)},
                container_options=SAFE_OPTIONS | QUICK_LOOK | self._feed.options,
                metadata_errors="replace",
            )
        except av.FFmpegError:
            return None

    def _frames(self, container: InputContainer) -> Iterator[av.AudioFrame]:
        if not (stream := main_sound(container)):
            return
        if container.format.name == "ogg":
            tags = {key.lower(): text for key, text in stream.metadata.items()}
            names = filter(None, [tags.get("artist"), tags.get("title")])
            self._feed.title = title_of(" - ".join(names))
        codec, errors = self._codec_for(stream.codec_context), 0
        for packet in packets(container, stream):
            if not self._has_decoded and packet.has_sidedata("encryption_info"):
                raise protected()
            is_heard = self._replay.is_heard(packet)
            errors += 1
            try:
                frames = codec.decode(packet)  # What was heard still primes the decoder.
            except av.FFmpegError:
                frames = []
            for frame in frames:
                errors, self._has_decoded, self._soundless_s = 0, True, 0.0
                earned_bytes = frame.samples / frame.sample_rate * MOST_BITS_PER_S / 8
                self._spare_bytes = min(self._spare_bytes + earned_bytes, SPARE_BYTES)
                if not is_heard:
                    yield frame
            if errors > MAX_ERRORS_IN_A_ROW:  # Perhaps another codec has taken over.
                raise _no_sound()

    def _codec_for(self, fresh: av.AudioCodecContext) -> av.AudioCodecContext:
        key = (fresh.name, fresh.extradata, fresh.sample_rate, fresh.channels)
        if not (self._codec and self._feed.is_segmented and key == self._codec_key):
            self._codec, self._codec_key = fresh, key
            if self._feed.is_segmented:  # The header's encoder delay is not cut from each segment.
                fresh.flags2 |= Flags2.skip_manual
        return self._codec


def _gathered(frames: Iterator[av.AudioFrame]) -> Iterator[Block]:
    fifo = av.AudioFifo()
    for frame in frames:
        frame.pts = None
        try:
            fifo.write(frame)
        except ValueError:  # The rate, the layout or the sample format has changed.
            yield from _drained(fifo)
            fifo = av.AudioFifo()
            fifo.write(frame)
        if fifo.samples >= BLOCK_S * frame.sample_rate:
            yield from _drained(fifo)
    yield from _drained(fifo)


def _drained(fifo: av.AudioFifo) -> Iterator[Block]:
    if frame := fifo.read():
        yield from_frame(frame)


def _no_sound() -> Refusal:
    return Refusal("not_audio", "What arrives holds no sound that can be decoded.")
