"""A track that joins a collection gets its earlier airings as plays: see docs/streams.md.

keeping     takes the peaks that a listener finds anyway, and stores them within the limits
packing     their stored form
reading     a stretch of them, on a steady clock
progress    which tracks are still to be looked for, and how far back each has come
searching   some tracks in one stretch: `nominating` by their hashes, `confirming` by their peaks
crediting   makes a play of an airing, once
"""
