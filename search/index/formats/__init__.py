"""Crossing a change of fingerprint format. docs/maintaining.md describes it for users.

Peaks and chroma bits are the lasting record of a track's audio. Hashes and sketches derive from
the peaks (`deriving`), so the index is rebuilt from the database alone (`rebuilding`), and a
search makes up for what has not been rebuilt yet (`bridging`).
"""
