"""Series with a known anomaly, and series with none."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import uniform_filter1d

from explo2_sparse.geometry.spaces.terms import window_counts

from .labelled import Case

SIZE = 5000


def _faster(x: np.ndarray) -> np.ndarray:
    return np.resize(x[::2], len(x))


# Each takes a stretch, the series's standard deviation and that of its steps, and a generator.
FAULTS = {
    "spike": lambda x, sd, step, rng: x[:1] + rng.choice([-1, 1]) * max(sd, 5 * step),
    "shifted": lambda x, sd, step, rng: x + rng.choice([-1, 1]) * max(sd, 2 * step),
    "stuck": lambda x, sd, step, rng: np.full(len(x), x[0]),
    "noisy": lambda x, sd, step, rng: x + 1.5 * step * rng.normal(size=len(x)),
    "smoothed": lambda x, sd, step, rng: uniform_filter1d(x, 9),
    "reversed": lambda x, sd, step, rng: x[::-1] + np.linspace(1, -1, len(x)) * (x[0] - x[-1]),
    "flipped": lambda x, sd, step, rng: 2 * np.linspace(x[0], x[-1], len(x)) - x,
    "faster": lambda x, sd, step, rng: _faster(x),
    "raised": lambda x, sd, step, rng: x + 2 * sd * np.hanning(len(x)),
    "larger": lambda x, sd, step, rng: 2 * x - np.linspace(x[0], x[-1], len(x)),
}


def planted(real: list[Case], half: str, each: int, seed: int) -> Iterator[Case]:
    """Series with one fault of 20 to 300 samples, or a spike. Two in three are stretches of real
    series that have no label, and the rest are `plain`. For "twice", the change that flips a
    stretch is also made to the stretch that was most like it."""
    rng, others = np.random.default_rng(seed), plain(10**6, seed, SIZE)
    own = [(c.values, window_counts(c.labels, SIZE) == 0) for c in real if c.half == half]
    own = [(values, np.flatnonzero(clean)) for values, clean in own if clean.any()]
    for turn in range(each):
        for name in *FAULTS, "twice", "six spikes":
            values, starts = own[rng.integers(len(own))] if turn % 3 else (next(others)[1], [0])
            clean = values[(first := rng.choice(starts)) : first + SIZE]
            x, labels = clean.copy(), np.zeros(SIZE, bool)
            at, length = rng.integers(300, SIZE - 600), int(20 * 15 ** rng.random())
            given = x[at : at + length], x.std(), np.diff(x).std(), rng
            fault = FAULTS[{"twice": "flipped", "six spikes": "spike"}.get(name, name)](*given)
            x[at : at + len(fault)], labels[at : at + len(fault)] = fault, True
            if name == "twice":
                to = _most_alike(clean, at, length)
                x[to : to + length] += fault - clean[at : at + length]
                labels[to : to + length] = True
            if name == "six spikes":  # as from a sensor that now and then reads its full scale
                places = np.append(at, rng.integers(SIZE, size=5))
                x[places], labels[places] = x.max() + 3 * given[1], True
            yield Case(name, half, x, labels)


def _most_alike(x: np.ndarray, at: int, length: int) -> int:
    squares = ((sliding_window_view(x, length) - x[at : at + length]) ** 2).sum(axis=1)
    squares[max(at - 600, 0) : at + 600] = np.inf
    return int(np.argmin(squares))


def plain(count: int, seed: int, size: int = 0) -> Iterator[tuple[str, np.ndarray]]:
    """Noise, sines in noise and random walks alike, by default of 500 to 20,000 samples."""
    rng = np.random.default_rng(seed)
    for i in range(count):
        noise = rng.normal(size=size or int(500 * 40 ** rng.random()))
        sine = np.sin(
            2 * np.pi * (np.arange(len(noise)) / (10 * 30 ** rng.random()) + rng.random())
        )
        noisy = sine + noise * 0.02 * 50 ** rng.random()
        yield [("noise", noise), ("sine", noisy), ("walk", noise.cumsum())][(i + i // 12) % 3]
