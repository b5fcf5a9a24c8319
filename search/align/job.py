"""Aligning as a job of the site."""

import tempfile
from contextlib import ExitStack
from functools import partial
from typing import IO, Any

from django.conf import settings

from library.errors import Refusal
from search.align import Recording, align_all, listening, writing
from search.align.progress import part_of
from search.analyses.jobs import Task

ALIGNING_SHARE = 0.5  # of the time


def check_reference(number: int, count: int) -> None:
    if number > count:
        raise Refusal("invalid", f"The reference is number {number}, of {count} recordings.")


def work(task: Task) -> dict[str, Any]:
    """The result has an alignment for each input, in the inputs' order."""
    check_reference(reference := task.job.options["reference"], len(task.inputs))
    order = sorted(range(len(task.inputs)), key=lambda place: place != reference - 1)
    with ExitStack() as stack:
        recordings = [
            Recording(task.inputs[place]["name"], stack.enter_context(task.open(place)))
            for place in order
        ]
        report = part_of(task.report, 0, ALIGNING_SHARE)
        found = align_all(recordings, max_duration_s=settings.MAX_DURATION_S, report=report)
        is_any_placed = any(alignment.stretches for alignment in found[1:])
        outputs = list(writing.outputs(recordings, found)) if is_any_placed else []
        for number, output in enumerate(outputs):
            share = (1 - ALIGNING_SHARE) / len(outputs)
            report = part_of(task.report, ALIGNING_SHARE + number * share, share)
            with _scratch() as file, _scratch() as preview:
                output.write(file, report)
                task.keep(output.name, file)
                if output.recording is not None:
                    listening.write_preview(file, preview, partial(report, 1))
                    name = listening.preview_name(order[output.recording] + 1)
                    task.keep(name, preview, is_download=False)
    in_order = sorted(zip(order, found, strict=True))
    return {"reference": reference, "alignments": [each.as_json() for _, each in in_order]}


def _scratch() -> IO[bytes]:
    # Unbuffered, because libsndfile writes to it by its descriptor.
    return tempfile.TemporaryFile(buffering=0, dir=settings.TEMP_DIR)
