"""Requests to addresses that people typed, for streams and webhooks."""
