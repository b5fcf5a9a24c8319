"""Where the compiled kernels are kept. A file ends with its checksum: bad code crashes LLVM."""

import hashlib
import os
import tempfile
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path

import platformdirs
from llvmlite import binding as llvm

PACKAGE = Path(__file__).parent
CHECKSUM_BYTES = hashlib.sha256().digest_size


def processor() -> tuple[str, str]:
    return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()


def file_name() -> str:
    """It changes with everything that the machine code depends on."""
    sources = [*sorted(PACKAGE.glob("*.py")), PACKAGE / "../parameters.py", PACKAGE / "../types.py"]
    inputs = (version("numba"), version("llvmlite"), processor(), *map(Path.read_bytes, sources))
    return f"kernels-{hashlib.sha256(repr(inputs).encode()).hexdigest()[:16]}.o"


def folders() -> Iterator[Path]:
    """Beside the source, like Python's own compiled files, or else in a cache folder."""
    yield PACKAGE / "__pycache__"
    yield Path(os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("audiofp"))
    yield Path(tempfile.mkdtemp())


def read(path: Path) -> bytes | None:
    """The machine code, or None if the file is missing or damaged."""
    try:
        content = path.read_bytes()
    except OSError:
        return None
    code, checksum = content[:-CHECKSUM_BYTES], content[-CHECKSUM_BYTES:]
    return code if hashlib.sha256(code).digest() == checksum else None


def write(path: Path, code: bytes) -> None:
    unfinished = path.with_suffix(f".{os.getpid()}")
    try:
        unfinished.write_bytes(code + hashlib.sha256(code).digest())
        unfinished.replace(path)
    finally:
        unfinished.unlink(missing_ok=True)


def can_write_in(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return False
    return os.access(folder, os.W_OK)
