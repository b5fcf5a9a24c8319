"""Uploaded folders, which give the albums, covers and chapters that `ingest` would.

Each file comes with its path, which is a label and never a place on disk. Audio and video become
tracks, and pictures and cue sheets are kept as sidecars. The files of one folder that one person
sent to one collection are a batch. `library.details` reads a batch as it reads a disk.
"""
