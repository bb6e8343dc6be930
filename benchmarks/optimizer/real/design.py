"""Engineering design and layout."""

import numpy as np


def mirror() -> tuple:
    """The light from 500 to 800 nm that a chirped mirror of 80 layers fails to reflect (Barry and
    others, Scientific Reports 10, 12024). The variables are thicknesses."""
    waves, indices = 2 * np.pi / np.linspace(500, 800, 50), np.resize([1.4, 1.8], 80)
    faces = -np.diff(indices, prepend=1, append=1) / np.convolve([1, *indices, 1], [1, 1], "valid")

    def lost(thicknesses: np.ndarray) -> float:
        delays, r = np.exp(2j * np.outer(indices * thicknesses, waves)), faces[-1]
        for face, delay in zip(faces[-2::-1], delays[::-1], strict=True):
            r = (face + r * delay) / (1 + face * r * delay)
        return 1 - np.mean(np.abs(r) ** 2)

    return lost, [(30, 180)] * 80


def beam() -> tuple:
    """The litres of Vanderplaats's cantilever, with a width and a height for each of 50 segments.
    Each limit, on stress, slenderness and the tip's deflection, is an exact penalty."""
    load, modulus, arms = 5e4, 2e7, np.linspace(500, 0, 51)  # N and cm

    def litres(x: np.ndarray) -> float:
        width, height = x.reshape(2, -1)
        stresses = 6 * load * arms[:-1] / (width * height**2)
        deflection = 4 * load / modulus * np.sum(-np.diff(arms**3) / (width * height**3))
        excess = np.maximum([stresses / 14_000 - 1, height / (20 * width) - 1], 0).sum()
        return width @ height / 100 + 5 * excess + 50 * max(deflection / 2.5 - 1, 0)

    return litres, [(1, 5)] * 50 + [(5, 80)] * 50


def wind_farm() -> tuple:
    """The share of their power that 36 turbines lose to wakes, by the Gaussian model and the
    turbine of IEA Wind Task 37. Each may move 650 m each way from a grid; the wind rose is ours."""
    angles, diameter = np.arange(16) * np.pi / 8, 130
    rose = np.exp(np.cos(angles) + np.cos(2 * angles - 1) / 2)
    grid = 650.0 * np.indices((6, 6)).reshape(-1)

    def lost(x: np.ndarray) -> float:
        turned = np.outer(np.exp(1j * angles), x[:36] + 1j * x[36:])
        offsets = turned[:, :, None] - turned[:, None, :]
        widths = 0.0324555 * np.abs(offsets.real) + diameter / np.sqrt(8)
        deficits = 1 - np.sqrt(1 - (diameter / widths) ** 2 / 9)
        deficits *= np.exp(-((offsets.imag / widths) ** 2) / 2) * (offsets.real > 0)
        speeds = 9.8 * (1 - np.linalg.norm(deficits, axis=2))
        power = np.average((np.maximum(speeds - 4, 0) / 5.8) ** 3, axis=0, weights=rose).mean()
        crowding = np.maximum(1 - np.abs(offsets[0][np.triu_indices(36, 1)]) / (2 * diameter), 0)
        return 1 - power + crowding.sum() / 36

    return lost, [(place - 650, place + 650) for place in grid]


def antenna() -> tuple:
    """The highest sidelobe, in dB, of a symmetric linear array of 128 elements (after Khodier and
    Christodoulou, 2005). The variables are its 64 gaps, in wavelengths."""
    sines = np.linspace(0.022, 1, 800)

    def sidelobe(gaps: np.ndarray) -> float:
        places = np.cumsum(gaps) - gaps[0] / 2
        return 20 * np.log10(np.abs(np.cos(2 * np.pi * np.outer(sines, places)).mean(axis=1)).max())

    return sidelobe, [(0.25, 1)] * 64


def multisine() -> tuple:
    """The peak of a sum of 80 tones of equal amplitude (after Boyd, 1986). The variables shift
    their phases from random ones."""
    tones = np.exp(2j * np.pi * np.outer(np.arange(1024) / 1024, np.arange(1, 81)))
    phases = np.random.default_rng(0).uniform(0, 2 * np.pi, 80)

    def peak(shifts: np.ndarray) -> float:
        return np.abs((tones @ np.exp(1j * (phases + shifts))).real).max()

    return peak, [(-np.pi, np.pi)] * 80


def low_pass() -> tuple:
    """The largest ripple of a linear-phase filter of 99 taps (the problem of Parks and McClellan,
    1972), which passes up to 0.3 of Nyquist's frequency and stops from 0.36."""
    frequencies = np.append(np.linspace(0, 0.3, 150), np.linspace(0.36, 1, 320))
    cosines = np.cos(np.pi * np.outer(frequencies, np.arange(50)))

    def ripple(taps: np.ndarray) -> float:
        return np.abs(cosines @ taps - (frequencies < 0.33)).max()

    return ripple, [(-0.4 / (1 + k / 4), 0.6 / (1 + k / 4)) for k in range(50)]


def radar_code() -> tuple:
    """The largest sidelobe in the autocorrelation of a polyphase pulse of 60 chips (after Dukic
    and Dobrosavljevic, 1990). The variables are the steps of its phase."""

    def sidelobe(steps: np.ndarray) -> float:
        chips = np.exp(1j * np.cumsum(steps))
        return np.abs(np.correlate(chips, chips, "full")[len(chips) :]).max()

    return sidelobe, [(0, 2 * np.pi)] * 60


def dispatch() -> tuple:
    """The fuel for 80 generators with valve points (Walters and Sheble, 1993). What they miss of
    the demand is bought dearly. The coefficients are ours."""
    rng = np.random.default_rng(0)
    least, span, linear, square, valve, rate = rng.uniform(
        [30, 80, 6, 0.001, 100, 0.035], [150, 400, 12, 0.01, 300, 0.085], (80, 6)
    ).T
    demand = np.sum(least + 0.7 * span)

    def cost(power: np.ndarray) -> float:
        fuel = power @ (linear + square * power) + valve @ np.abs(np.sin(rate * (power - least)))
        return (fuel + 30 * abs(power.sum() - demand)) / 1000

    return cost, list(zip(least, least + span, strict=True))
