"""The pages of streams: see docs/streams.md."""
