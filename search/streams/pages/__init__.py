"""The pages of streams: see docs/reports.md."""
