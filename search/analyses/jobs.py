"""Running analyses in django-q workers, and dropping them when they expire."""

import os
from datetime import timedelta
from typing import IO, BinaryIO

from django.core.files import File
from django.db.models import QuerySet
from django.utils import timezone
from django.utils.module_loading import import_string

from library import storage
from library.errors import Refusal
from library.work.runner import JobKind, Run
from search.analyses import files
from search.analyses.kinds import KINDS
from search.models import Analysis

UNFINISHED = (Analysis.Status.QUEUED, Analysis.Status.RUNNING)
FOLDER = "analyses"
KEPT_FOR = timedelta(days=7)


class Analyses(JobKind[Analysis]):
    model = Analysis
    task = "search.analyses.jobs.run_next"

    def name(self, job: Analysis) -> str:
        return f"Analysis {job.pk} ({job.kind})"

    def on_failure(self, job: Analysis, reason: Refusal) -> None:
        storage.remove_on_commit(files.stored_names(job))


ANALYSES = Analyses()


class Task:
    """What the work of a kind is given."""

    def __init__(self, run: Run[Analysis]) -> None:
        self.job = run.job
        self.inputs: list[files.Input] = run.job.inputs
        self.outputs: list[files.Output] = []
        # Takes the share that is done. Call it every few seconds, or the job is taken to hang.
        self.report = run.report
        self._run = run

    def open(self, number: int) -> BinaryIO:
        """One of `inputs`. The caller closes it."""
        return files.open_input(self.job, number)

    def keep(self, name: str, file: IO[bytes], *, is_download: bool = True) -> None:
        """Store a copy of the file as one of the job's outputs."""
        size = file.seek(0, os.SEEK_END)
        file.seek(0)
        self._run.stop_watching()
        stored = storage.save_for_job(FOLDER, File(file))
        self._run.watch()
        self.outputs.append(
            files.Output(name=name, size=size, file=stored, is_download=is_download)
        )


def run_next(user_id: int) -> None:
    ANALYSES.run_next(_analyse, user_id)


def sweep() -> None:
    """Drop the jobs that ended long ago, with their files."""
    expiry = timezone.now() - KEPT_FOR
    forget(Analysis.objects.filter(heartbeat_at__lt=expiry).exclude(status__in=UNFINISHED))
    jobs = Analysis.objects.only("inputs", "outputs")
    in_use = (name for job in jobs for name in files.stored_names(job))
    storage.remove_strays(FOLDER, in_use, expiry)


def forget(jobs: QuerySet[Analysis]) -> None:
    """This also stops those that are running."""
    names = [name for job in jobs.defer("result") for name in files.stored_names(job)]
    jobs.delete()
    storage.remove_on_commit(names)


def _analyse(run: Run[Analysis]) -> None:
    task = Task(run)
    try:
        result = import_string(KINDS[run.job.kind].work)(task)
        run.finish(result=result, outputs=task.outputs)
    except BaseException:
        storage.remove(output["file"] for output in task.outputs)
        raise
