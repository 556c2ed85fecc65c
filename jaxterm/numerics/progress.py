"""A progress bar on standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar(title: str, total: int, show: bool | None) -> Iterator[Callable[..., None]]:
    """Yield a function `advance(done, more=0)`, where `more` adds to the bar's total.

    With `show=None`, the bar is shown only on a terminal.
    """
    if not (sys.stderr.isatty() if show is None else show):
        yield lambda done, more=0: None
        return
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    with Progress(console=console, transient=console.is_terminal, redirect_stdout=False) as bar:
        task = bar.add_task(title, total=total)
        yield lambda done, more=0: bar.update(
            task, advance=done, total=(bar.tasks[0].total or 0) + more
        )
