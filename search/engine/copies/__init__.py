"""Decide whether two recordings with the same peaks are the same audio, and where they differ.

`measuring` compares the waveforms, a quarter of a second at a time. `verdicts` turns those figures
into a relation and a list of differences.
"""
