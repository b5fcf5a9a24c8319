"""Progress on a terminal."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm


@contextmanager
def share_bar(title: str, quiet: bool) -> Iterator[Callable[[float], None]]:
    """Gives a function that takes the share that is done."""
    shape = "{l_bar}{bar}| {elapsed}<{remaining}"
    with tqdm(desc=title, total=1, bar_format=shape, leave=False, disable=quiet or None) as bar:

        def show(share: float) -> None:
            bar.update(share - bar.n)

        yield show
