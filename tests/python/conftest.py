import pytest

import audiofp
from tests import audio


@pytest.fixture(scope="package")
def files(tmp_path_factory):
    """Two songs, five seconds of the first from 0:06, and a file that is not audio."""
    folder = tmp_path_factory.mktemp("files")
    for seed, name in ((1, "One.flac"), (2, "Two.flac")):
        audio.write(folder / name, audio.music(seed, 20))
    audio.write(folder / "clip.wav", audio.cut(audio.music(1, 20), 6, 5))
    (folder / "words.mp3").write_text("only words " * 50)
    return folder


@pytest.fixture
def index(files):
    index = audiofp.Index()
    index.add(files / "One.flac")
    index.add(files / "Two.flac")
    return index
