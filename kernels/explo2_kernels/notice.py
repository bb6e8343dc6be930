"""Says why a first run is slow. Silence it through the logger "explo2_kernels"."""

import logging
from typing import Any

from numba.core import event


class _Notice(event.Listener):
    given = False

    def on_start(self, started: Any) -> None:
        module = started.data["dispatcher"].py_func.__module__ or ""
        if not self.given and module.startswith(__package__):
            self.given = True
            logging.getLogger(__package__).warning(
                "explo2: compiling kernels for this processor. It may take a minute, and they "
                "are kept for later runs."
            )

    def on_end(self, ended: Any) -> None: ...


def register() -> None:
    event.register("numba:compile", _Notice())
