"""Fitting the judge: material, damage, examples, and the fit. See docs/recognition.md."""
