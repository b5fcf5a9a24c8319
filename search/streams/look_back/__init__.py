"""A track that joins a collection gets its earlier airings as plays: see docs/streams.md.

keeping    takes the peaks that a listener finds anyway, and stores them within the limits
packing    their stored form
"""
