"""Whether two recordings that share their peaks are one sound, and where they are not.

measuring  compares the waveforms, a quarter of a second at a time
verdicts   turns those figures into a relation and a list of differences
"""
