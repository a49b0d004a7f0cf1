#!/usr/bin/env python3
"""Stationary crowds under H = p^2/2 and a coupling W + m, without Throng. Writes input/survey.csv.

With m = f^2 the game is one equation, -2 nu^2 lap(f) + (W + f^2 + Hbar) f = 0.
"""

from pathlib import Path

import numpy as np


def crowd(potential, viscosity, lengths, nodes):
    """m on a torus, as a function of arrays of coordinates."""
    grid = np.meshgrid(*(np.arange(nodes) * side / nodes for side in lengths), indexing="ij")
    waves = np.meshgrid(*(2 * np.pi * np.fft.fftfreq(nodes, side / nodes) for side in lengths),
                        indexing="ij")
    stiffness = 2 * viscosity**2 * sum(k**2 for k in waves)
    ground, f = potential(*grid), np.ones(grid[0].shape)
    for _ in range(3000):  # A preconditioned descent, on the functions of mass 1.
        f /= np.sqrt(np.mean(f**2) * np.prod(lengths))
        slope = np.fft.ifftn(stiffness * np.fft.fftn(f)).real + (ground + f**2) * f
        slope -= np.mean(slope * f) / np.mean(f**2) * f
        if abs(slope).max() < 1e-9:
            break
        f -= np.fft.ifftn(np.fft.fftn(slope) / (stiffness + 8)).real
    else:
        raise AssertionError("the descent has not settled")
    spectrum = np.fft.fftn(f).ravel() / f.size

    def density(*points):
        phases = sum(np.outer(x, k.ravel()) for x, k in zip(points, waves))
        return (np.exp(1j * phases) @ spectrum).real ** 2

    return density


def main():
    def mirrored(x):
        x = np.minimum(x, 4 - x)
        return 0.2 * x - np.exp(-8 * (x - 0.6) ** 2) - 0.5 * np.exp(-12 * (x - 1.5) ** 2)

    # The promenade and its mirror image share a mass of 1, so the other terms are halved too.
    half = crowd(lambda x: mirrored(x) / 2, 0.15 / np.sqrt(2), [4], 1024)
    random = np.random.default_rng(1)
    x = np.sort(random.uniform(0, 2, 80)).round(3)
    counts = 2 * half(x) + 0.02 * random.standard_normal(len(x))
    rows = [f"{place},{count:.4f}" for place, count in zip(x, counts)]
    title = "# Synthetic data: a computed crowd plus Gaussian noise. No one was counted."
    path = Path(__file__).resolve().parents[2] / "input/survey.csv"
    path.write_text("\n".join([title, "x,counts", *rows, ""]))


if __name__ == "__main__":
    main()
