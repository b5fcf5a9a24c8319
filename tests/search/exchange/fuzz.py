"""A mutation fuzzer for the reader. The tests run a little of it; to run more:

    python -m tests.search.exchange.fuzz ROUNDS [SEED]

Each mutant gets a right checksum, or it would never reach the parser.
"""

import logging
import random
import struct
import sys
import tracemalloc
from collections import Counter

from tests.benchmarks.scratch import scratch_database

NUMBERS = [
    0,
    1,
    31,
    32,
    33,
    255,
    256,
    511,
    512,
    513,
    8191,
    8192,
    31_232,
    2**16 - 1,
    2**31,
    2**32 - 1,
]
TOKENS = [
    b"null",
    b"true",
    b"[]",
    b"{}",
    b'""',
    b"-1",
    b"1e999",
    b"NaN",
    b"1.5",
    b"\\u0000",
    b"\\ud800",
]
TOKENS += [b'"', b",", b"../", b"\xff", b"9" * 30]
MOST_BYTES = 2**21  # that reading a mutant of a few kilobytes may take


def mutant(original, rng):
    from tests.search.exchange import files

    data = bytearray(original[: -files.TAIL_BYTES + 4])
    # Half of the changes fall near a header, since most of a file is peaks.
    heads = [at for at in range(len(data)) if data[at : at + 5] == b'{"id"' or data[at] == ord("}")]
    for _ in range(rng.choice([1, 1, 2, 8])):
        at = rng.choice([rng.randrange(len(data)), rng.choice(heads) + rng.randint(-20, 20)])
        at, length = min(max(at, 0), len(data) - 1), rng.choice([1, 2, 4, 5, 40])
        match rng.randrange(6):
            case 0:
                data[at] ^= 1 << rng.randrange(8)
            case 1:
                number = struct.pack("<I", rng.choice(NUMBERS))[: rng.choice([1, 2, 4])]
                data[at : at + len(number)] = number
            case 2:
                token = rng.choice(TOKENS)
                data[at : at + len(token)] = token
            case 3:
                del data[at : at + length]
            case 4:
                data[at:at] = rng.randbytes(length)
            case 5:
                source = rng.randrange(len(data))
                data[at : at + length] = data[source : source + length]
    return files.sealed(bytes(data))


def fuzz(rounds, seed, collection, import_every):
    """Every mutant is refused or read, in little memory. Of those read, some are imported."""
    from library.errors import Refusal
    from search import index
    from tests.search.exchange import files

    rng, original, outcomes = random.Random(seed), files.VERSION_1.read_bytes(), Counter()
    for _ in range(rounds):
        data = mutant(original, rng)
        tracemalloc.start()
        try:
            files.read(data)
        except Refusal as refusal:
            outcomes[refusal.code] += 1
            continue
        finally:
            most_bytes = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            assert most_bytes < MOST_BYTES, data
        outcomes["read"] += 1
        if outcomes["read"] % import_every == 0:
            files.imported(data, collection)
            assert files.read(files.exported(collection.tracks.all()))
            assert index.check() == []
            collection.tracks.all().delete()
    return outcomes


if __name__ == "__main__":
    with scratch_database():
        from library.models import Collection

        logging.disable(logging.INFO)
        rounds, seed = map(int, [*sys.argv[1:], 0][:2])
        print(dict(fuzz(rounds, seed, Collection.objects.get(), import_every=20)))
