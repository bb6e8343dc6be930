"""What the searches share that take over from a trust region for a while."""

import numpy as np

from .epoch import Epoch


class Interlude(Epoch):
    """Its rounds are a centre and a cloud. The `paused` epoch may go on after it."""

    def __init__(self, paused: Epoch, start: np.ndarray) -> None:
        super().__init__(paused.task, paused.settings, start, paused.horizon)
        self.paused = paused

    def key_points(self, size: int) -> np.ndarray:
        return self.centre[None, :]

    def probes(self, size: int) -> int:
        return 0
