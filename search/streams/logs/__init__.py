"""A logger's recordings become a stream's plays and outages: see docs/streams.md.

names, stamps   the time that a file's name gives, and the time that a broadcast WAV gives
times           from those to an instant, also when the clocks change
files           the files' rows, and measuring them
sound           the files as one sound on the wall clock, for searching and as proof
searching       a listener hears one part of that sound
storing         what it found joins the stream's record, in any order of the parts
importing       these steps from first to last, for `import_logs` and for `uploads`
"""
