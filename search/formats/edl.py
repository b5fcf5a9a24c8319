"""An edit decision list in the CMX 3600 format: the file is the record, and each entry an event."""

from dataclasses import replace

from library.text import clean
from search.formats.listing import SLIVER_S, Entry, Listing
from search.formats.timecode import FrameRate

REEL = "AX"  # a source that is not a tape


def write(listing: Listing, rate: FrameRate) -> str:
    lines = [f"TITLE: {listing.name}", f"FCM: {'DROP' if rate.dropped else 'NON-DROP'} FRAME"]
    for number, (channel, entry) in enumerate(_on_channels(listing), 1):
        lines += ["", *_event(number, channel, entry, rate)]
    return "".join(f"{line}\r\n" for line in lines)


def _on_channels(listing: Listing) -> list[tuple[str, Entry]]:
    """Events may not overlap on one audio channel, so each takes the first that is free."""
    channels: list[list[Entry]] = []
    for entry in listing.in_order():
        for events in channels:
            last = events[-1]
            if last.end_s - entry.start_s < min(SLIVER_S, last.duration_s / 2):
                events[-1:] = [replace(last, end_s=min(last.end_s, entry.start_s)), entry]
                break
        else:
            channels.append([entry])
    named = [
        ("A" if number == 1 else f"A{number}", entry)
        for number, events in enumerate(channels, 1)
        for entry in events
    ]
    return sorted(named, key=lambda event: event[1].start_s)


def _event(number: int, channel: str, entry: Entry, rate: FrameRate) -> list[str]:
    record_in, record_out = rate.frames(entry.start_s), rate.frames(entry.end_s)
    source_in = rate.frames(entry.source_start_s)
    source_frames = round((record_out - record_in) * entry.tempo)
    times = (source_in, source_in + source_frames, record_in, record_out)
    lines = [f"{number:03}  {REEL:8} {channel:5} C        {' '.join(map(rate.timecode, times))}"]
    if source_frames != record_out - record_in:
        # OpenTimelineIO reads only colons in a change of speed. The FCM line says how to count.
        start = rate.timecode(source_in).replace(";", ":")
        lines.append(f"M2   {REEL:8}       {rate.per_s * entry.tempo:05.1f}                {start}")
    lines.append(f"* FROM CLIP NAME: {entry.name}")
    if entry.source:
        lines.append(f"* SOURCE FILE: {clean(entry.source)}")
    return lines
