"""The parts of the default strategy. They can be switched off, for the ablation."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Parts:
    magnitude: bool = True
    probes: bool = True
    echo: bool = True
    line_points: bool = True
    damping: bool = True
    shape: bool = True
    scales: bool = True
    warp: bool = True
    accidents: bool = True
    restarts: bool = True
