"""Working beside a user's own `search` or `library`, which are the names of our packages too.

So this package never imports ours under those names. It loads them from their folder as
`audiofp._private.search` and `audiofp._private.library`, and gives our modules an `__import__` that
renames their imports likewise. No one else's imports change.
"""

import builtins
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import ModuleType
from typing import Any

import audiofp_site

PACKAGES = ("search", "library")
PRIVATE = "audiofp._private"
ROOT = Path(audiofp_site.__file__).resolve().parents[1]


def install() -> None:
    sys.meta_path.insert(0, _Finder())


class _Finder:
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name == PRIVATE:
            package = ModuleSpec(name, None, is_package=True)
            package.submodule_search_locations = [str(ROOT)]
            return package
        if not name.startswith("audiofp."):
            return None
        spec = PathFinder.find_spec(name, path)
        if spec and spec.origin:
            spec.loader = _Loader(name, spec.origin)
        return spec


class _Loader(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__builtins__"] = vars(builtins) | {"__import__": _import}
        super().exec_module(module)


def _import(
    name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
) -> ModuleType:
    package = name.partition(".")[0]
    if level or package not in PACKAGES:
        return __import__(name, globals, locals, fromlist, level)
    module = __import__(f"{PRIVATE}.{name}", globals, locals, fromlist)
    return module if fromlist else sys.modules[f"{PRIVATE}.{package}"]
