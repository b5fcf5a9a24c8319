"""Which of several like tracks a long recording names."""

import numpy as np
import pytest

from tests.audio import with_noise
from tests.search.engine.sounds import cut, index_of, join, music, occurrences_in, silence

BED = music(60, 20)
BEFORE, AFTER = music(61, 5.3), music(62, 4)


def over_the_bed(seed, start_s, seconds):
    return BED + join(silence(start_s), music(seed, seconds), silence(20 - start_s - seconds))


ENDINGS = [join(cut(BED, 0, 17), music(70 + n, 3)) for n in range(5)]
VERSIONS = {
    "endings": ENDINGS,
    "with and without an ending": [ENDINGS[0], cut(BED, 0, 17)],
    "openings": [join(music(70 + n, 2), BED) for n in range(2)],
    "middles": [join(cut(BED, 0, 9), music(70 + n, 3), cut(BED, 12, 8)) for n in range(2)],
    "overdubs": [BED, over_the_bed(70, 0, 20), over_the_bed(71, 0, 20)],
    "a short overdub": [BED, over_the_bed(70, 12, 5)],
    "a spliced cut-down": [BED, join(cut(BED, 0, 6), cut(BED, 15, 5))],
    "the first half": [BED, cut(BED, 0, 10)],
}


def named(tracks, played):
    found = occurrences_in(index_of(*tracks), BEFORE, played, AFTER)
    return sorted(match.recording for match in found)


@pytest.mark.parametrize("which", ["first", "last"])
@pytest.mark.parametrize("kind", VERSIONS)
def test_the_version_that_played_is_listed_alone(kind, which):
    tracks = VERSIONS[kind]
    number = 0 if which == "first" else len(tracks) - 1
    assert named(tracks, tracks[number]) == [number]


def test_versions_are_all_listed_if_only_what_they_share_is_played():
    assert named(ENDINGS, cut(BED, 0, 17)) == [0, 1, 2, 3, 4]


def test_each_airing_names_its_own_version():
    found = occurrences_in(index_of(*ENDINGS), ENDINGS[3], ENDINGS[1], AFTER, ENDINGS[3])
    assert [match.recording for match in found] == [3, 1, 3]


def test_copies_of_the_version_that_played_are_listed_with_it():
    hissing = with_noise(join(silence(3.01), ENDINGS[0], silence(2)), snr_db=30, seed=5)
    duller = np.convolve(ENDINGS[0], [0.5, 0.5])
    compilation = join(music(63, 30), ENDINGS[0], music(64, 30))
    tracks = [ENDINGS[0], hissing, duller, compilation, ENDINGS[1]]
    assert named(tracks, ENDINGS[0]) == [0, 1, 2, 3]


@pytest.mark.parametrize("count", [6, 20])
def test_many_copies_are_all_listed(count):
    copies = [with_noise(join(silence(n / 77), BED), snr_db=35, seed=n + 1) for n in range(count)]
    assert named(copies, cut(BED, 5, 8)) == list(range(count))
