"""Sharing fingerprints without the audio. docs/sharing.md describes it, and the file's format.

`writer` and `reader` know the file, `exporting` and `importing` the library, and `jobs` runs those
two for the pages and the API.
"""
