"""What a running fit shows: lines if it is verbose, and otherwise a bar if it is long."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

STAGES = ("reading the data", "estimating", "bounding and judging", "checking the proof")
_PATIENCE = 5.0  # seconds after which a fit that was expected to be quick shows the bar too


class Progress:
    def __init__(
        self, verbose: bool = False, bar: Any = None, stages: tuple[str, ...] = STAGES
    ) -> None:
        self._verbose, self._bar, self._stages = verbose, bar, stages
        self._title = "SILAS"

    def name(self, search: str) -> None:
        """Say which search is running, if it is not the first."""
        if search:
            self._title = f"SILAS, {search}"
            self.say(search)

    def begin(self, stage: str) -> None:
        if self._bar is not None:
            self._bar.set_description_str(f"{self._title}, {stage}", refresh=False)
            self._bar.update(self._stages.index(stage) - self._bar.n)

    def advance(self, share: float) -> None:
        """Move on by a share of the present stage."""
        if self._bar is not None:
            self._bar.update(min(share, self._bar.total - self._bar.n))

    def say(self, message: str) -> None:
        if self._verbose:
            print(message, flush=True)
        if self._bar is not None:
            self._bar.set_postfix_str(message.strip(), refresh=False)
            self._bar.update(0)


@contextmanager
def progress_of(
    verbose: bool, wanted: bool, expected_long: bool, stages: tuple[str, ...] = STAGES
) -> Iterator[Progress]:
    """Show a bar only where someone is watching: in a terminal or a notebook."""
    watched = getattr(sys.stderr, "isatty", bool)() or "ipykernel" in sys.modules
    if verbose or not (wanted and watched):
        yield Progress(verbose)
        return
    from tqdm.auto import tqdm  # in a notebook, importing it looks for widgets

    style = "{desc} {bar} [{elapsed}{postfix}]"
    delay = 0 if expected_long else _PATIENCE
    with tqdm(
        total=len(stages), bar_format=style, delay=delay, leave=False, miniters=0, mininterval=0
    ) as bar:
        yield Progress(bar=bar, stages=stages)
