"""Run a benchmark, or list them all.

    python -m tests.benchmarks [NAME [ARGUMENT ...]]

`NAME --help` describes one.
"""

import sys
from importlib import import_module

from tests.benchmarks.discovery import GROUPS, benchmarks

COMMAND = "python -m tests.benchmarks"


def listing():
    lines = [__doc__.strip()]
    for group in GROUPS:
        lines += ["", f"{group}: {import_module(f'{__package__}.{group}').__doc__}"]
        members = (each for each in benchmarks().values() if each.group == group)
        lines += [f"  {each.name:14}{each.summary}" for each in members]
    return "\n".join(lines)


def main():
    name, *arguments = sys.argv[1:] or ["--help"]
    if name in ("-h", "--help"):
        return print(listing())
    if name not in benchmarks():
        return f"There is no benchmark named {name}. `{COMMAND}` lists them."
    sys.argv = [f"{COMMAND} {name}", *arguments]
    return import_module(benchmarks()[name].module).main()


if __name__ == "__main__":
    sys.exit(main())
