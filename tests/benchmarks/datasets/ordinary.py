"""Save one passage of a library track in the forms that people really bring.

    python -m tests.benchmarks ordinary CORPUS OUT [--track PATTERN]

Writes OUT/ordinary/* and OUT/truth.jsonl for `score`. Each readable form must
be found and placed. Each unreadable one must get an error, and the batch must
go on. Needs Debian's ffmpeg.
"""

import json
import shlex
from pathlib import Path

from tests.benchmarks.arguments import parser_for
from tests.benchmarks.media import ffmpeg

START_S = 30.0
PICTURE = "-f lavfi -i testsrc=d=8:s=160x120:r=10"

# File name: what follows the passage on ffmpeg's command line.
FORMS = {
    "24-bit.wav": "-c:a pcm_s24le",
    "float.wav": "-c:a pcm_f32le -ar 48000",
    "8-bit.wav": "-c:a pcm_u8 -ar 11025 -ac 1",
    "telephone.wav": "-c:a pcm_mulaw -ar 8000 -ac 1",
    "96k.flac": "-ar 96000",
    "plain.aiff": "",
    "aac.m4a": "",
    "lossless.m4a": "-c:a alac",
    "old.wma": "",
    "voice-note.opus": "-b:a 16k -ac 1",
    "cover-art.mp3": "-f lavfi -i color=s=64x64:d=0.04 -map 0 -map 1 -c:v mjpeg -q:a 4",
    "surround.ac3": "-af pan=5.1|FC=c0+c1 -ar 48000",
    "inverted-stereo.flac": "-af pan=stereo|c0=c0|c1=-1*c0",
    "right-only.flac": "-af pan=stereo|c1=c0",
    "very-quiet.flac": "-af volume=-55dB -sample_fmt s32",
    "overdriven.wav": "-af volume=24dB",
    "dc-offset.wav": "-af volume=0.3,dcshift=0.4",
    "video.mp4": PICTURE,
    "video.mkv": PICTURE,
    "video.avi": PICTURE,
    "broadcast.ts": PICTURE,
    "no-extension": "-f mp3",
    "really-aac.mp3": "-f ipod",
    "SHOUTING.MP3": "-f mp3",
    "Пе́сня 歌 & 'é' #1, 100%.ogg": "",
}
# Written to a pipe, as recorders do, so that no header holds the length.
STREAMED = {
    "browser.webm": "-c:a libopus -live 1 -f webm",
    "safari.mp4": "-movflags frag_keyframe+empty_moov -f mp4",
    "piped.wav": "-f wav",
}


class Folder:
    """The forms of one passage, and the right answer for each."""

    def __init__(self, track: Path, out: Path) -> None:
        self.track, self.out, self.truths = track, out, []
        (out / "ordinary").mkdir(parents=True)
        self.passage = self.expect("passage.wav")
        ffmpeg("-i", track, "-ss", str(START_S), "-t", "8", "-ac", "2", self.passage)

    def expect(self, name: str, **truth: object) -> Path:
        clip = f"ordinary/{name}"
        self.truths.append({"clip": clip, "filename": self.track.name, "offset": START_S, **truth})
        return self.out / clip

    def convert(self, options: str, target: str | Path = "-") -> bytes:
        return ffmpeg("-i", self.passage, *shlex.split(options), target)

    def close(self) -> None:
        (self.out / "truth.jsonl").write_text("".join(json.dumps(t) + "\n" for t in self.truths))


def readable(folder: Folder) -> None:
    for name, options in FORMS.items():
        folder.convert(options, folder.expect(name))
    for name, options in STREAMED.items():
        folder.expect(name).write_bytes(folder.convert(options))
    folder.convert("-af adelay=3000:all=1", folder.expect("silence-first.flac", offset=START_S - 3))
    late = folder.expect("audio-starts-late.mkv", offset=START_S - 2)
    ffmpeg("-itsoffset", "2", "-i", folder.passage, *shlex.split(PICTURE), late)

    mp3 = folder.convert("-f mp3")
    folder.expect("cut-short.mp3").write_bytes(mp3[: len(mp3) * 2 // 3])
    bare = "-write_xing 0 -id3v2_version 0 -f mp3"
    joined = folder.convert(f"-t 1 -ar 44100 {bare}") + folder.convert(f"-ss 1 -ar 22050 {bare}")
    folder.expect("rate-changes.mp3").write_bytes(joined)
    tagged = folder.convert("-metadata title=CafX -f wav").replace(b"CafX", b"Caf\xe9", 1)
    folder.expect("latin-1-tag.wav").write_bytes(tagged)


def unreadable(folder: Folder) -> None:
    def refuse(name: str) -> Path:
        return folder.expect(name, filename=None, error=True)

    refuse("empty.mp3").touch()
    refuse("web-page.mp3").write_text("<html><h1>404 Not Found</h1></html>")
    refuse("playlist.mp3").write_text("ffconcat version 1.0\nfile passage.wav\n")
    ffmpeg(*shlex.split(PICTURE), refuse("no-sound.mp4"))
    ffmpeg(*shlex.split(PICTURE), "-frames:v", "1", "-update", "1", refuse("picture.jpg"))
    folder.convert("-af volume=0", folder.expect("silence.wav", filename=None))


def main():
    parser = parser_for(__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("out", type=Path)
    parser.add_argument("--track", default="wesnoth-*-knolls.ogg", metavar="PATTERN")
    args = parser.parse_args()
    folder = Folder(next((args.corpus / "library").glob(args.track)), args.out)
    readable(folder)
    unreadable(folder)
    folder.close()
