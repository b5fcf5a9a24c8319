"""Segments that are encrypted with a key that the playlist names, which is no DRM."""

import io

import av
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from library.media.container import SAFE_OPTIONS
from library.media.ffmpeg_reader import packets
from search.streams.receiving.feed import main_sound

AES_BYTES = 16
WHOLE, SAMPLES = "AES-128", ("SAMPLE-AES", "SAMPLE-AES-CTR", "SAMPLE-AES-CENC")
CLEAR_LEADER_BYTES = 16
ADTS_HEADER_BYTES, ADTS_CHECKSUM_BYTES = 7, 2


def decrypt_whole(data: bytes, key: bytes, vector: int) -> bytes:
    padded = _decrypt_blocks(data, key, vector)
    padding = padded[-1:] * padded[-1] if padded else b""
    return padded.removesuffix(padding) if len(padding) <= AES_BYTES else padded


def decrypt_samples(data: bytes, key: bytes, vector: int) -> bytes:
    """The AAC or AC-3 frames of MPEG-TS or packed audio. Each frame is encrypted by itself, but
    for its header, the 16 bytes after that, and what does not fill a block at its end."""
    frames = []
    try:
        with av.open(
            io.BytesIO(data), "r", container_options=SAFE_OPTIONS, metadata_errors="ignore"
        ) as container:
            if not (stream := main_sound(container)):
                return b""
            for frame in map(bytes, packets(container, stream)):
                start = CLEAR_LEADER_BYTES + _header_bytes(frame)
                clear = _decrypt_blocks(frame[start:], key, vector)
                frames.append(frame[:start] + clear + frame[start + len(clear) :])
    except av.FFmpegError:
        return b""
    return b"".join(frames)


def _header_bytes(frame: bytes) -> int:
    if len(frame) < ADTS_HEADER_BYTES or frame[0] != 0xFF:  # In AC-3 the leader holds the header.
        return 0
    has_checksum = not frame[1] & 1
    return ADTS_HEADER_BYTES + has_checksum * ADTS_CHECKSUM_BYTES


def _decrypt_blocks(data: bytes, key: bytes, vector: int) -> bytes:
    """As many whole blocks as there are."""
    cipher = Cipher(algorithms.AES128(key), modes.CBC(vector.to_bytes(AES_BYTES)))
    return cipher.decryptor().update(data)
