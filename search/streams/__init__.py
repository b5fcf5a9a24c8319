"""Listening to live streams, and keeping a record of what played: see docs/streams.md."""
