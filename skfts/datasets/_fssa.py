"""The simulation of the FSSA paper."""

import numpy as np

from .._core.stats.bases import trapezoid_weights
from .._core.utils.checks import check_real
from .._core.utils.random import generator
from .._core.utils.typing import CurvesLike, Seed
from . import _simulate as sim


def make_seasonal_curves(
    n_curves: int = 200,
    n_points: int = 100,
    *,
    trend: float = 0.02,
    frequency: float = 0.2,
    dependence: float = 0.25,
    noise: float = 1.0,
    random_state: Seed = None,
) -> CurvesLike:
    r"""Simulate curves with a trend, a cycle and autoregressive noise.

    This is section 5.1 of Trinka, Haghbin and Maadooliat, *Functional Time Series
    Forecasting: Functional Singular Spectrum Analysis Approaches*:

    .. math:: Y_t(s) = \kappa t + e^{s^2} \cos 2\pi\omega t
              + \cos 4\pi s \, \sin 2\pi\omega t + X_t(s),

    where :math:`X_t` is a functional autoregression with a parabolic kernel, driven
    by Brownian motion.

    Parameters
    ----------
    n_curves : int, default=200
        The length of the series.
    n_points : int, default=100
        Grid points on [0, 1].
    trend : float, default=0.02
        The slope :math:`\kappa`.
    frequency : float, default=0.2
        Cycles per curve, :math:`\omega`.
    dependence : float, default=0.25
        The squared Hilbert-Schmidt norm of the kernel, at most 1.
    noise : float, default=1.0
        A factor on :math:`X_t`; 0 gives the signal alone.
    random_state : int, Generator or RandomState, optional
        The seed.

    Returns
    -------
    FDataGrid
        The series.

    Examples
    --------
    >>> from skfts.datasets import make_seasonal_curves
    >>> from skfts.diagnostics import find_period
    >>> find_period(make_seasonal_curves(random_state=0))
    5
    """
    s = sim.unit_grid(n_points)
    weights, bump = trapezoid_weights(s), 1 - (2 * s - 1) ** 2
    kernel = np.add.outer(bump, bump)
    check_real(dependence, "dependence", 0, 1)
    kernel *= np.sqrt(dependence / (weights @ kernel**2 @ weights or 1.0))
    rng = generator(random_state)
    shocks = sim.brownian_motion(rng, sim.with_burn_in(n_curves), s)
    t = np.arange(1, n_curves + 1)[:, None]
    angle = 2 * np.pi * check_real(frequency, "frequency") * t
    cycle = np.exp(s**2) * np.cos(angle) + np.cos(4 * np.pi * s) * np.sin(angle)
    signal = check_real(trend, "trend", -np.inf) * t + cycle
    errors = check_real(noise, "noise") * sim.autoregress(kernel * weights, shocks)
    return sim.fdatagrid(signal + errors, s)
