"""A progress bar on standard error, for work that turns out to be long."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

import click

_QUIET_SECONDS = 2.0
_STEPS = 100


@contextmanager
def progress_bar(quiet_seconds: float = _QUIET_SECONDS) -> Iterator[Callable[[str, float], None]]:
    """Yield a callback that takes a stage's name and the share of it that is done.

    Nothing is drawn until `quiet_seconds` have passed, nor unless standard error is a terminal.
    """
    started = time.monotonic()
    bar = click.progressbar(length=_STEPS, file=sys.stderr, show_eta=False)
    with ExitStack() as drawn:
        is_drawn = False

        def advance(stage: str, done: float) -> None:
            nonlocal is_drawn
            if not sys.stderr.isatty() or time.monotonic() - started < quiet_seconds:
                return
            bar.label, bar.pos, bar.finished = stage, round(done * _STEPS), False
            if not is_drawn:
                drawn.enter_context(bar)
                is_drawn = True
            bar.render_progress()

        yield advance
