"""Search the library with a file."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from library import access
from library.media.decode import decode
from library.models import User
from search import index
from search.engine import parameters as p
from search.engine.query import Query
from search.engine.search import search
from search.models import Recording

METHODS = ("auto", "landmark", "chroma")
CLIP_LIMIT_S = 60


def identify(
    source: Any,
    *,
    query: str,
    user: User | None,
    method: str = "auto",
    every_occurrence: bool = False,
    progress: Callable[[float], None] | None = None,
    quick: bool = False,
) -> dict[str, Any]:
    started = time.perf_counter()
    samples = np.concatenate([np.zeros(0, np.float32), *decode(source, p.SAMPLE_RATE)])
    if progress:
        progress(len(samples) / p.SAMPLE_RATE)
    clip = Query(samples[: CLIP_LIMIT_S * p.SAMPLE_RATE])
    matches = []
    for m in search(clip, index.reader(user and access.visible_collections(user))):
        t = Recording.objects.get(pk=m.recording).track
        matches.append(
            {
                "track": {"id": t.pk, "title": t.title, "artist": t.artist, "filename": t.filename},
                "offset": round(m.offset_s, 3),
                "confidence": m.confidence,
                "level": "certain",
                "tempo": m.tempo,
                "pitch": m.pitch,
                "method": m.method,
                "query_start": m.query_start_s,
                "query_end": m.query_end_s,
                "track_start": m.offset_s + m.query_start_s,
                "track_end": m.offset_s + m.query_end_s,
            }
        )
    reason = (
        None
        if matches
        else "too_short"
        if clip.duration_s < 1
        else "unknown"
        if samples.any()
        else "silent"
    )
    return {
        "query": query,
        "duration": len(samples) / p.SAMPLE_RATE,
        "matches": matches,
        "reason": reason,
        "cut_short": False,
        "took_ms": round((time.perf_counter() - started) * 1000),
    }


def warm_up() -> None:
    pass
