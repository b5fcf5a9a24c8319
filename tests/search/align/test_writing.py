import io
import shutil
import subprocess
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import opentimelineio
import pytest
import rpp
import soundfile
from pytest import approx

from library.errors import Refusal
from search.align import Alignment, Recording, Stretch, writing
from search.align.listening import StereoWave

RATE = 48000


def tones(times_s):
    return np.column_stack([np.sin(2 * np.pi * hz * times_s) / 2 for hz in (440, 9000)])


def mapped(path, seconds, *stretches):
    alignment = Alignment(str(path), seconds, 1, [Stretch(points) for points in stretches])
    return Recording(str(path), path), alignment


def saved(path, seconds, *stretches, subtype="PCM_24"):
    path.parent.mkdir(exist_ok=True)
    soundfile.write(path, tones(np.arange(seconds * RATE) / RATE), RATE, subtype)
    return mapped(path, seconds, *stretches)


def write(folder, *files):
    return writing.write_folder(folder, *zip(*files, strict=True))


def test_a_drifting_file_is_resampled_at_its_own_quality_with_silence_in_its_gap(tmp_path):
    later, earlier = [(0, 4.00001), (1, 5.01), (2, 6.005)], [(2, 1.5), (4, 3.5002)]
    path, *_ = write(tmp_path / "out", saved(tmp_path / "tape.flac", 4, later, earlier))
    info, (samples, _) = soundfile.info(path), soundfile.read(path)
    assert (info.samplerate, info.channels, info.subtype) == (RATE, 2, "PCM_24")
    assert info.duration == approx(6.005, abs=1e-4)
    times_s = np.arange(len(samples)) / RATE
    for points in (later, earlier):
        own, theirs = np.array(points).T
        inside = (times_s > theirs[0] + 0.01) & (times_s < theirs[-1] - 0.01)
        expected = tones(np.interp(times_s[inside], theirs, own))
        assert np.abs(samples[inside] - expected).max() < 10 ** (-80 / 20)
    assert not samples[(times_s < 1.499) | ((times_s > 3.501) & (times_s < 3.999))].any()


def test_a_file_that_does_not_drift_keeps_its_samples_from_zero_on(tmp_path):
    file = saved(tmp_path / "early.wav", 3, [(0, -1), (3, 2)], subtype="PCM_16")
    path, *_ = write(tmp_path, file)
    original = soundfile.read(tmp_path / "early.wav", dtype="int16")[0]
    assert soundfile.info(path).subtype == "PCM_16"
    assert np.array_equal(soundfile.read(path, dtype="int16")[0], original[RATE:])


def test_no_file_is_replaced(tmp_path):
    files = [saved(tmp_path / name, 1, [(0, 0), (1, 1)]) for name in ("a/take.wav", "b/TAKE.wav")]
    names = [path.name for path in write(tmp_path / "a", *files)]
    assert names == ["take.aligned.wav", "TAKE-2.aligned.wav", "timeline.rpp", "timeline.xml"]
    before = {path: path.read_bytes() for path in (tmp_path / "a").iterdir()}
    with pytest.raises(Refusal, match="exists"):
        write(tmp_path / "a", *files)
    assert {path: path.read_bytes() for path in (tmp_path / "a").iterdir()} == before


def test_the_reaper_project_plays_each_original_at_the_speed_that_undoes_its_drift(tmp_path):
    reference = saved(tmp_path / "desk.wav", 1, [(0, 0), (1, 1)])
    tape = saved(tmp_path / 'the "B" side.flac', 3, [(0, -2), (2, 0.02)], [(2, -1), (3, 0)])
    *_, project, _ = write(tmp_path / "out", reference, tape)
    tree = rpp.loads(project.read_text())

    def values(key, kind=float):
        return [kind(line[1]) for line in tree.findall(f".//{key}")]

    assert values("POSITION") == [2, 0, 1] and values("LENGTH") == [1, 2.02, 1]
    assert values("SOFFS") == [0, 0, 2] and values("PLAYRATE") == approx([1, 1 / 1.01, 1])
    assert values("FILE", Path) == [reference[0].source, tape[0].source, tape[0].source]
    assert len(tree.findall("TRACK")) == 3, "Stretches that overlap need a track each."


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="needs FFmpeg")
def test_opentimelineio_reads_the_xml_with_its_video(tmp_path):
    video = tmp_path / "camera <1> & é.mov"
    sources = ("color=s=64x48:r=25:d=8", "sine=d=8")
    inputs = [word for source in sources for word in ("-f", "lavfi", "-i", source)]
    subprocess.run(
        ["ffmpeg", "-v", "error", *inputs, "-timecode", "01:00:00:00", video], check=True
    )
    reference = saved(tmp_path / "desk.flac", 2, [(0, 0), (2, 2)])
    *_, xml = write(tmp_path / "out", reference, mapped(video, 8, [(0, 1), (8, 9.04)]))

    timeline = opentimelineio.adapters.read_from_file(str(xml), "fcp_xml")
    [pictures] = timeline.video_tracks()
    assert len(timeline.audio_tracks()) == 3
    clips = list(pictures.find_clips())
    assert unquote(clips[0].media_reference.target_url) == f"file://localhost{video}"
    starts_s = np.array([clip.range_in_parent().start_time.to_seconds() for clip in clips])
    sources_s = np.array([clip.source_range.start_time.to_seconds() - 3600 for clip in clips])
    assert starts_s - sources_s == approx([1, 1.04]), "It slips by a frame, half way."
    assert starts_s == approx([1, 5.04], abs=0.05) and timeline.duration().value == 226


def test_any_range_of_the_stereo_file_has_the_right_bytes():
    left, right = np.arange(5, dtype="<i2"), -np.arange(3, dtype="<i2")
    wave = StereoWave(io.BytesIO(left.tobytes()), io.BytesIO(right.tobytes()))
    whole = wave.read()
    samples = soundfile.read(io.BytesIO(whole), dtype="int16")[0]
    assert samples.T.tolist() == [[0, 1, 2, 3, 4], [0, -1, -2, 0, 0]]
    for start in range(len(whole) + 2):
        wave.seek(start)
        assert wave.read(7) == whole[start : start + 7]
