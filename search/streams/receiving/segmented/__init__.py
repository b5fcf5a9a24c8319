"""Streams that come as a playlist of short files.

playlist       what the two protocols have in common, and which sound is preferred
hls, dash      their documents, read into that
encryption     HLS segments whose key anyone may fetch
following      the feed that reloads a playlist and fetches its segments
"""
