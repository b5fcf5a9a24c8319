"""Running work in the background. A row is the truth, and a django-q task only wakes a worker.

lease     which process has a row: for jobs, streams and webhooks
runner    jobs: attempts, errors, and recovery after a stop or a crash
watchdog  ends a process whose job or chore stands still
budget    shares the sweep's time among its chores
queue     the tracks that wait to be indexed

To add a kind of job:

1. Derive its model from `library.models.jobs.Job`.
2. Describe the kind, and write its task:

       class Alignments(JobKind[Alignment]):
           model = Alignment
           task = "search.align.jobs.run_next"

       ALIGNMENTS = Alignments()

       def run_next(user_id: int) -> None:
           ALIGNMENTS.run_next(_align, user_id)

       def _align(run: Run[Alignment]) -> None:
           result = align(run.job.files, progress=run.report)
           run.finish(result=result)

3. Call `ALIGNMENTS.wake(user=user)` after saving a new row.
4. Add it to `search.tasks.JOB_KINDS`, and to `KINDS` in tests/library/work/test_runner.py.

The work must be safe to cut off and start again. It raises a `Refusal` for bad input. To cancel a
job, change its status or delete its row.
"""
