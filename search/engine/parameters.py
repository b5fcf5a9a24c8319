"""The stored fingerprint format. Changing any value here needs a new `FORMAT_VERSION`."""

FORMAT_VERSION = 2

# Spectrogram
SAMPLE_RATE = 8000
WINDOW_SAMPLES = 1024
HOP_SAMPLES = 256
FRAME_S = HOP_SAMPLES / SAMPLE_RATE
BIN_HZ = SAMPLE_RATE / WINDOW_SAMPLES
LOW_BIN = 8
HIGH_BIN = 488
BINS = HIGH_BIN - LOW_BIN
FLOOR_BELOW_MEAN = 0.003
SILENCE_MAGNITUDE = 1e-5

# Peaks. Their times are stored in ticks, and their frequencies in fine steps. A peak's rank is the
# number of better peaks within RANK_REACH_FRAMES, so a limit on ranks is about peaks a second.
TICKS_PER_FRAME = 8
TICK_S = FRAME_S / TICKS_PER_FRAME
FINE_STEPS_PER_BIN = 64
LEVEL_STEP = 0.08
TILT = 0.2
ONSET_WEIGHT = 0.3
ONSET_FRAMES = 15
FLATTEN_WEIGHT = 0.35
FLATTEN_BINS = 33
PEAK_REACH = 3
RANK_REACH_FRAMES = 16
STORED_RANKS = 32

# Hashes
HASH_BITS = 32
FRAME_BITS = 22
FIRST_TRIPLE = 2**24

# Pairs. An interval is the natural logarithm of the ratio of two frequencies.
HASHED_RANKS = 20
PAIRS_PER_PEAK = 4
SHORTEST_GAP_FRAMES = 1.5
LONGEST_GAP_FRAMES = 62
NARROWEST_INTERVAL = 0.02  # a note paired with itself says little
WIDEST_INTERVAL = 1.2
CELL_STEP = 0.005
CELL_KNEE_BINS = 60

# Triples. A step is the width of one cell of a hash, on a scale of natural logarithms.
TRIPLE_RANKS = 16
TRIPLE_PARTNERS = 3
TRIPLE_SHORTEST_GAP_FRAMES = 3
TRIPLE_LONGEST_GAP_FRAMES = 62
TRIPLE_SHORTEST_SPAN_FRAMES = 10
TRIPLE_INTERVAL_STEP = 0.0096
TRIPLE_HEIGHT_STEP = 0.016
TRIPLE_SPAN_STEP = 0.14
DETAIL_CELLS = 16  # a look-up finds this many heights, each with this many spans

# Chroma
CHROMA_HOP_FRAMES = 4
CHROMA_HOP_S = CHROMA_HOP_FRAMES * FRAME_S
CHROMA_RISE_STEPS = 4
CHROMA_USUAL_STEPS = 20

# Sketch
SKETCHED_RANKS = 14
SKETCH_COLUMN_BITS = 10
SKETCH_LAG_BITS = 5
