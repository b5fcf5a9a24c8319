"""Serving tracks to players, and converting those that browsers cannot play."""

from library.playback.converting import CONVERSIONS, convert, request_conversion
from library.playback.serving import (
    UNKNOWN_TYPE,
    content_type,
    is_playable,
    serve_audio,
    serve_cover,
    serve_file,
    serve_original,
)

__all__ = [
    "CONVERSIONS",
    "UNKNOWN_TYPE",
    "content_type",
    "convert",
    "is_playable",
    "request_conversion",
    "serve_audio",
    "serve_cover",
    "serve_file",
    "serve_original",
]
