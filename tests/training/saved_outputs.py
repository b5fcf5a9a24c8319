"""Some held-out cases with PyTorch's answers, to which a test holds the NumPy judge."""

from pathlib import Path

import numpy as np

PATH = Path(__file__).with_name("saved_outputs.npz")
MOST_PEAKS = 60  # keeps the file small
CASES = 6


def write(peaks, audio, clips, chroma, chroma_clips):
    nominees = [each for clip in clips for each in clip if len(each.spans[0].heard) < MOST_PEAKS]
    flagged = [next((e for e in nominees if e.spans[0].flags[n]), nominees[0]) for n in (0, 1)]
    smallest = min(nominees, key=lambda each: each.library_s)
    arrays = {}
    for number, each in enumerate([*flagged, smallest, *nominees[:: len(nominees) // CASES + 1]]):
        alone = [each._replace(spans=each.spans[:1])]
        case = each.spans[0]._asdict() | {
            "library_s": each.library_s,
            "verdict": peaks.questions(peaks.raw(alone), alone)[0],
            "audio": each.audio_row,
            "by_peaks": each.by_peaks,
            "audio_verdict": audio.questions(audio.raw(alone), alone)[0],
        }
        arrays |= {f"{number}.{name}": np.asarray(values) for name, values in case.items()}
    hits = [clip[0] for clip in chroma_clips[:: len(chroma_clips) // CASES + 1]]
    arrays["chroma.features"] = np.array([each.chroma for each in hits])
    arrays["chroma.library_s"] = np.array([each.library_s for each in hits])
    arrays["chroma.log_odds"] = chroma(hits).numpy()
    np.savez_compressed(PATH, **arrays)


def read():
    """Each case's arrays by their names. The case "chroma" has a row for each hit."""
    cases = {}
    with np.load(PATH) as file:
        for key, values in file.items():
            case, name = key.split(".")
            cases.setdefault(case, {})[name] = values
    return cases
