"""Sharing fingerprints without the audio. docs/sharing.md describes it, and the file's format.

`search.afp` knows the file, `exporting` and `importing` the library, and `jobs` runs those two for
the pages and the API.
"""
