"""From an address to samples on the wall clock. Nothing here touches the database.

feeds, hls    an address to bytes, fetched here so that FFmpeg opens nothing itself
decoding      bytes to samples, without what a server sends twice
clock         samples to instants
receiver      the thread that does all this for one stream, and connects again
"""
