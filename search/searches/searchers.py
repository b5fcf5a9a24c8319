"""The processes in which `serve` decodes and searches on behalf of requests.

A thread cannot be freed from a decoder that hangs, but a process can be killed. Searches also
use every core this way, and leave the web process free to answer.
"""

import io
import logging
import queue
import subprocess
import sys
import tempfile
import threading
import time
import traceback
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from multiprocessing.connection import Connection, Pipe
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, TypeVar

from django.conf import settings
from django.core.files import File
from django.core.files.uploadedfile import TemporaryUploadedFile
from django.db import close_old_connections

from library.errors import Refusal
from library.media.source import Source

logger = logging.getLogger(__name__)

P = ParamSpec("P")
R = TypeVar("R")
Call = Callable[[], Any]
READY, PROGRESS, RETURNED, RAISED = range(4)
LONGEST_START_S = 120
RESTART_PAUSE_S = 0.5


class Pool:
    """Each process has a thread here, which hands it the calls in the order of their arrival."""

    def __init__(self, least: int, most: int) -> None:
        self._most = most
        self._calls: queue.SimpleQueue[tuple[Call, Future[Any]]] = queue.SimpleQueue()
        self._lock = threading.Lock()
        self._size = self._unfinished = 0
        self._grow(least)

    def run(self, call: Call) -> Any:
        outcome: Future[Any] = Future()
        with self._lock:
            self._unfinished += 1
            self._grow(min(self._unfinished, self._most))
        try:
            self._calls.put((call, outcome))
            return outcome.result()
        finally:
            with self._lock:
                self._unfinished -= 1

    def _grow(self, size: int) -> None:
        while self._size < size:
            threading.Thread(target=self._keep_process, name="searcher", daemon=True).start()
            self._size += 1

    def _keep_process(self) -> None:
        while True:
            try:
                self._run_process()
            except (EOFError, OSError) as error:
                logger.error("A search process could not start: %r", error)
                with suppress(queue.Empty):  # No request may wait for ever.
                    self._calls.get_nowait()[1].set_exception(RuntimeError("No search process"))
                time.sleep(RESTART_PAUSE_S)

    def _run_process(self) -> None:
        line, far_end = Pipe()
        with line:
            with far_end:
                # In a group of its own, Ctrl-C does not reach it. It ends when `serve` does.
                command = [sys.executable, sys.argv[0], "searcher"]
                process = subprocess.Popen(command, stdin=far_end.fileno(), process_group=0)
            try:
                _receive(line, LONGEST_START_S)
                while True:
                    call, outcome = self._calls.get()
                    if process.poll() is not None:  # It died while idle: not this call's fault.
                        self._calls.put((call, outcome))
                        return
                    if not _hand_over(line, call, outcome):
                        return
            finally:
                process.kill()
                process.wait()


def _hand_over(line: Connection, call: Call, outcome: Future[Any]) -> bool:
    """Settle `outcome`, and say whether the process can take another call."""
    try:
        line.send(call)
        kind, value = _receive(line, settings.DECODER_TIMEOUT_S)
    except TimeoutError:
        logger.error("A search process stood still, and is replaced")
        reason = f"Decoding the file stood still for {settings.DECODER_TIMEOUT_S} s."
        outcome.set_exception(Refusal("decoder_timeout", f"{reason} It may be damaged."))
    except (EOFError, OSError):
        logger.error("A search process died, and is replaced")
        outcome.set_exception(Refusal("crashed", "The decoder crashed. The file may be damaged."))
    except Exception as error:
        outcome.set_exception(error)
    else:
        (outcome.set_result if kind == RETURNED else outcome.set_exception)(value)
        return True
    return False


def _receive(line: Connection, timeout_s: float) -> tuple[int, Any]:
    while line.poll(timeout_s):
        kind, value = line.recv()
        if kind != PROGRESS:
            return kind, value
    raise TimeoutError


_pool: Pool | None = None
_line_to_serve: Connection | None = None


def start() -> None:
    """More processes start on demand, so that one person's searches never occupy them all."""
    global _pool
    _pool = Pool(settings.WORKERS, settings.WORKERS + settings.SEARCHES_AT_ONCE)


def run(function: Callable[P, R], *arguments: P.args, **options: P.kwargs) -> R:
    """Call `function` in a search process, by pickle. Outside `serve`, call it here."""
    call = partial(function, *arguments, **options)
    return _pool.run(call) if _pool else call()


def run_on_file(
    function: Callable[Concatenate[Source, P], R],
    file: File,
    *arguments: P.args,
    **options: P.kwargs,
) -> R:
    """Like `run`. An open file cannot be pickled, so the process gets its path or its bytes."""
    if not _pool:
        return function(file, *arguments, **options)
    if isinstance(file, TemporaryUploadedFile):
        return run(function, Path(file.temporary_file_path()), *arguments, **options)
    file.seek(0)
    if file.size <= settings.FILE_UPLOAD_MAX_MEMORY_SIZE:
        return run(function, io.BytesIO(file.read()), *arguments, **options)
    with tempfile.NamedTemporaryFile() as copy:
        copy.writelines(file.chunks())
        copy.flush()
        return run(function, Path(copy.name), *arguments, **options)


def report_progress(read_s: float = 0) -> None:
    """From within a call: decoding goes on, so the time-out starts again."""
    if _line_to_serve:
        _line_to_serve.send((PROGRESS, None))


def answer_calls(line: Connection) -> None:
    """The life of a search process."""
    global _line_to_serve
    _line_to_serve = line
    with suppress(EOFError, ConnectionError):
        line.send((READY, None))
        while True:
            line.send(_outcome_of(line.recv()))


def _outcome_of(call: Call) -> tuple[int, Any]:
    try:
        close_old_connections()
        return RETURNED, call()
    except Exception as error:
        error.add_note(f"In the search process:\n{traceback.format_exc()}")
        return RAISED, error
