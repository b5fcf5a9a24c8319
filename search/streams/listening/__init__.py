"""From a stream's samples to its plays and outages.

listener       one stream: hands its sound to the engine, and the results to the three below
airings        the engine's matches, with each airing once
play_tracker   when an airing becomes a play, and when that has ended
stream_store   the rows and the events
listener_pool  the listeners of one process, for the streams that `claims` gives it
"""
