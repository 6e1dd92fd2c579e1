"""A progress bar for long sweeps."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from importlib.util import find_spec

# The seconds after which the bar appears.
DELAY = 2.0


@contextmanager
def progress(total: int | None) -> Iterator[Callable[[int], object]]:
    """Yield a function that counts finished points, shown after two seconds.

    Only a terminal or a notebook shows the bar: a log file would fill up with it.
    """
    terminal = getattr(sys.stderr, "isatty", lambda: False)()
    is_watched = terminal or "ipykernel" in sys.modules
    if total in (0, 1) or not is_watched:
        yield lambda count: None
        return
    # Without ipywidgets, tqdm.auto would complain before it falls back on a text bar.
    tqdm = import_module("tqdm.auto" if find_spec("ipywidgets") else "tqdm").tqdm
    with tqdm(total=total, delay=DELAY, leave=False, miniters=0, unit="point") as bar:
        yield bar.update
