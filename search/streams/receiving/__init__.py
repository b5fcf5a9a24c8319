"""From an address to samples on the wall clock. Nothing here touches the database.

opening                  an address to a `feed` of bytes, fetched here so that FFmpeg opens nothing
lists                    the addresses in PLS, M3U, ASX and other lists
continuous, segmented    the two kinds of feed
decoding                 bytes to samples, without what a server sends twice
clock                    samples to instants
receiver                 the thread that does all this for one stream, and connects again
"""
