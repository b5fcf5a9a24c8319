"""The entry point of `manage.py` and `audiofp`."""

import argparse
import atexit
import gc
import multiprocessing
import os
import sys
import tempfile
from importlib import import_module
from pathlib import Path

import django
from django.conf import settings
from django.core.exceptions import ImproperlyConfigured
from django.core.management import execute_from_command_line, get_commands
from django.db import Error as DatabaseError

from audiofp_site import __version__
from library.errors import Refusal

OWN_APPS = ("audiofp_site", "library", "search")
# These leave the database alone, or see to its schema themselves.
WITHOUT_MIGRATING = {
    "check",
    "cluster",
    "collectstatic",
    "dbshell",
    "diffsettings",
    "health",
    "listeners",
    "makemigrations",
    "migrate",
    "search_scheduler",
    "search_worker",
    "searcher",
    "showmigrations",
    "sqlmigrate",
}
# These work on files alone, as every command does with --server.
WITHOUT_A_LIBRARY = {"align", "help", "locate", "repeats"}
# In an empty library these would answer wrongly, so they make none.
NEEDING_A_LIBRARY = {"backup", "duplicates", "export_fingerprints", "identify", "listen", "verify"}
NEEDING_AN_ACCOUNT = {"serve", "token"}


def main() -> None:
    if sys.platform == "win32":
        sys.exit("Error: AudioFP does not run on Windows itself. Use WSL, or the container.")
    # django-q forks, but makes its locks for the default method, which on macOS and from Python
    # 3.14 is another. Those locks have names, and stopping the workers would leave them behind.
    multiprocessing.set_start_method("fork", force=True)
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "audiofp_site.settings")
    # Work is spread over processes and requests; BLAS threads on top of those only contend.
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    try:
        run(sys.argv)
        sys.stdout.flush()
    except KeyboardInterrupt:
        sys.exit(130)
    except BrokenPipeError:
        # The reader, such as `head`, has seen enough. Python would fail again flushing at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(141)
    except (Refusal, ImproperlyConfigured, DatabaseError, OSError) as error:
        if "--traceback" in sys.argv:
            raise
        sys.exit(f"Error: {one_line(error)}")


def run(argv: list[str]) -> None:
    arguments = argv[1:]
    if arguments in (["version"], ["--version"]):
        print(f"AudioFP {__version__}")
        return
    if arguments[:1] in (["identify"], ["locate"]):
        # Collecting garbage, during the imports and at exit, would take a quarter of a short run.
        gc.set_threshold(50_000)
        atexit.register(gc.freeze)
    command = arguments[0] if arguments else "help"
    only_asks_for_help = not {"-h", "--help"}.isdisjoint(arguments)
    uses_library = not (command in WITHOUT_A_LIBRARY or only_asks_for_help or is_remote(arguments))
    from audiofp_site import environment  # It cannot be imported on Windows.

    environment.may_create = uses_library and command not in NEEDING_A_LIBRARY
    django.setup()
    if arguments in ([], ["help"], ["-h"], ["--help"]):
        print(overview(Path(argv[0]).name))
        return
    if uses_library and command in NEEDING_A_LIBRARY:
        open_library()
    if os.access(settings.TEMP_DIR, os.W_OK):
        # The system's temporary folder is often small, or in memory.
        tempfile.tempdir = str(settings.TEMP_DIR)
    if uses_library and command in get_commands().keys() - WITHOUT_MIGRATING:
        from audiofp_site import schema
        from library.storage import space

        if command == "serve":  # It must start on a full disk, so that people can delete.
            space.release_reserve_if_full()
        schema.bring_up_to_date()
        if command in NEEDING_AN_ACCOUNT and any(settings.FIRST_ADMINISTRATOR):
            make_first_administrator(*settings.FIRST_ADMINISTRATOR)
    execute_from_command_line(argv)


def is_remote(arguments: list[str]) -> bool:
    parser = argparse.ArgumentParser(add_help=False)
    parser.add_argument("--server", nargs="?", const="")
    is_able = arguments[0] in ("identify", "ingest")
    return is_able and parser.parse_known_args(arguments)[0].server is not None


def open_library() -> None:
    from audiofp_site import environment, schema

    schema.require_library()
    # A machine that shares a PostgreSQL database may have no data folder yet.
    for folder in (settings.DATA_DIR, settings.CACHE_DIR, settings.TEMP_DIR):
        environment.make_private_folder(folder)


def make_first_administrator(username: str, password: str) -> None:
    from library.accounts import people

    if people.setup_secret():
        if not (username and password):
            raise ImproperlyConfigured("Set both AUDIOFP_ADMIN_USER and AUDIOFP_ADMIN_PASSWORD.")
        try:
            people.create_administrator(username, password)
        except Refusal as refusal:
            if refusal.code != "already_set_up":  # Another process was quicker.
                raise


def overview(program: str) -> str:
    lines = [f"Usage: {program} COMMAND [--help]", ""]
    for name, app in sorted(get_commands().items()):
        if app in OWN_APPS and name not in ("cluster", "listeners", "searcher"):
            summary = import_module(f"{app}.management.commands.{name}").Command.help
            lines.append(f"  {name:<21}{summary}")
    lines += ["", f"Data folder: {settings.DATA_DIR}"]
    lines += [f"Django's commands work too, such as changepassword: {program} help --commands"]
    return "\n".join(lines)


def one_line(error: Exception) -> str:
    reason = " ".join(str(error).split())
    return f"The database cannot be used: {reason}" if isinstance(error, DatabaseError) else reason
