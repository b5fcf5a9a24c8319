"""Analyses: background jobs on several recordings, which are uploads or the library's tracks.

kinds     the table of kinds
files     a job's inputs and outputs, and who may open them
managing  starting and deleting a job; the pages and the API both call it
jobs      running a job, and its expiry

To add a kind:

1. Write `def work(task: jobs.Task) -> dict`, which returns the job's `result`.
2. Describe it in `kinds.py`.
3. Derive a view set from `api.AnalysisViewSet`, and register it under the kind's name.
4. Include `pages.urls(KIND, template, context)`. The template extends `analyses/job.html`.
"""
