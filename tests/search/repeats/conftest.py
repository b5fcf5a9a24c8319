import numpy as np
import pytest

from tests import audio


@pytest.fixture(scope="session")
def episodes(tmp_path_factory):
    """Three files that share 6 s, from 0, 1 and 2 s."""
    folder = tmp_path_factory.mktemp("episodes")
    for number, name in enumerate(["=one.mp3", "three.flac", "two.ogg"]):
        parts = [audio.music(10 + number, 3)[: number * audio.RATE], audio.music(1, 6)]
        audio.write(folder / name, np.concatenate([*parts, audio.music(20 + number, 3)]))
    return folder
