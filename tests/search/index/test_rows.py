import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from search.engine.kernels import packing
from search.index import layout, rows

seeded = settings(derandomize=True, deadline=None, max_examples=60, database=None)


def made_up(seed, count, hash_bits, position_bits):
    random = np.random.default_rng(seed)
    hashes = random.integers(2**hash_bits, size=count).astype(np.uint32)
    return np.sort(layout.pack(hashes, random.integers(2**position_bits, size=count)))


def find(held, firsts, lasts):
    ceilings = np.append(rows.first_hashes(held)[1:], np.uint32(2**32 - 1))[: len(held)]
    return rows.find(held, ceilings, np.array(firsts, np.uint32), np.array(lasts, np.uint32))


@seeded
@given(st.integers(0, 3000), st.integers(0, 32), st.integers(0, 31), st.integers(0, 2**31))
def test_any_entries_come_back(count, hash_bits, position_bits, first_block):
    entries = made_up(count, count, hash_bits, position_bits)
    held = rows.encode(entries, first_block)
    assert rows.decode(held, first_block).tolist() == entries.tolist()

    hashes = layout.hashes_of(entries)
    asked = np.unique(hashes)[::7]
    found, wanted = find(held, asked, asked), np.isin(hashes, asked)
    assert asked[found.which].tolist() == hashes[wanted].tolist()
    on_timeline = layout.positions_of(entries[wanted]) + first_block * layout.BLOCK_FRAMES
    assert found.positions.tolist() == on_timeline.tolist()


def test_the_longest_step_comes_back():
    entries = np.array([0, 0, 2**63 - 1, 2**63 - 1])
    assert rows.decode(rows.encode(entries, 0), 0).tolist() == entries.tolist()


def test_a_row_is_laid_out_as_it_was_released():
    [row] = rows.encode(layout.pack(np.array([5, 5, 6], np.uint32), np.array([1, 7, 2])), 9)
    steps = 3 | 0b10 << 6 | 2 << 8 | 0b1 << 14  # 6 and 3, with positions of 3 bits
    assert row.tolist() == [5, 1, 9, 3 << 8 | 3, steps] + [0] * 239


@seeded
@given(st.integers(0, 2**32))
def test_garbage_is_read_within_its_bounds(seed):
    random = np.random.default_rng(seed)
    held = random.integers(2**32, size=(3, packing.ROW_WORDS)).astype(np.uint32)
    held[:, packing.SIZES] %= rows.MOST_ENTRIES << 8
    assert len(find(held, [0], [2**32 - 1]).which) <= 3 * rows.MOST_ENTRIES
    with contextlib.suppress(rows.Damaged):
        assert len(rows.decode(held, 0)) < packing.ROOM_BITS // 6
    held[0, packing.SIZES] = 2**32 - 1
    with pytest.raises(rows.Damaged):
        find(held, [0], [0])
