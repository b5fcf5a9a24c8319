"""What a file may ask of the decoder. Each limit is well above what people really bring."""

MAX_DURATION_S = 36 * 3600
MIN_SAMPLE_RATE = 1_000
MAX_SAMPLE_RATE = 3_072_000
MAX_CHANNELS = 64
MAX_TAG_CHARACTERS = 300
MAX_COVER_BYTES = 32 * 2**20
MAX_COVER_PIXELS = 50_000_000
