"""What a file may ask of the decoder. Each limit is well above what people really bring."""

from library.errors import Refusal

MAX_DURATION_S = 36 * 3600
MIN_SAMPLE_RATE = 1_000
MAX_SAMPLE_RATE = 1_536_000
MAX_CHANNELS = 64
MAX_TAG_BYTES = 64 * 2**20
MAX_TAG_CHARACTERS = 300
MAX_COVER_BYTES = 32 * 2**20
MAX_PIXELS = 40_000_000
# The largest honest allocation is the sample table of an MP4 that is MAX_DURATION_S long.
MAX_ALLOCATION_BYTES = 160 * 2**20


def check_duration(duration_s: float, limit_s: float) -> None:
    if duration_s > limit_s:
        limit = f"{limit_s / 3600:g} hours" if limit_s > 3600 else f"{limit_s:g} seconds"
        raise Refusal("too_long", f"The recording is longer than the limit of {limit}.")


def check_format(rate: int, channels: int) -> None:
    if not MIN_SAMPLE_RATE <= rate <= MAX_SAMPLE_RATE:
        raise Refusal(
            "sample_rate",
            f"The sample rate of {rate:,} Hz is outside the limits of "
            f"{MIN_SAMPLE_RATE:,} to {MAX_SAMPLE_RATE:,} Hz.",
        )
    if channels > MAX_CHANNELS:
        raise Refusal(
            "too_many_channels", f"The file has {channels} channels; the limit is {MAX_CHANNELS}."
        )


def check_tag_size(size_bytes: int) -> None:
    if size_bytes > MAX_TAG_BYTES:
        raise Refusal(
            "tags_too_large",
            f"The file's tags are larger than the limit of {MAX_TAG_BYTES // 2**20} MB.",
        )
