"""The rule by which the steps between samples' times show where some are missing."""

import numpy as np

DAY = 86_400e6  # in microseconds
_DAYS = np.array([1, 86_400, 86_400e3, DAY, 86_400e9])  # in the units that numbers for times have


def places_on_grid(steps: np.ndarray, weekday: int) -> np.ndarray:
    """Each sample's place on an even grid, from 0. It is ∞ after a step that is far too short.

    A step may be off by under half, as months, summer time and a sensor's jitter make it. Among
    days, one that each of three weeks or more lacks is no gap, and nor is any weekend among working
    days. For that, steps between dates are in microseconds, and begin on `weekday`, 0 for Monday.
    """
    if not len(steps):
        return np.zeros(1)
    usual = steps[steps < 1.5 * np.quantile(steps, 0.1, method="lower")].mean()
    places = np.r_[0, np.where(steps > usual / 2, np.rint(steps / usual), np.inf).cumsum()]
    if np.isinf(places[-1]) or not np.isclose(usual, _DAYS, rtol=0.1).any():
        return places
    week, counts = np.unique(places % 7, return_counts=True)
    if len(week) < 5 or counts.min() < 2 or places[-1] < 18:
        working = np.sort((np.arange(5) - weekday) % 7)
        is_working = np.isclose(usual, DAY, rtol=0.1) and np.isin(week, working).all()
        week = working if is_working else np.arange(7)
    return places // 7 * len(week) + np.searchsorted(week, places % 7)
