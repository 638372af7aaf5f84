"""Fits the polynomials in `coefficients.py`, with mpmath.

Run ``python -m fastrv.maths.fit_coefficients > fitted && mv fitted fastrv/maths/coefficients.py``.
The coefficients are part of the stream: other values change what a seed gives.
"""

from collections.abc import Callable

import mpmath as mp


def _fit(
    function: Callable[[mp.mpf], mp.mpf], low: mp.mpf, high: mp.mpf, terms: int
) -> list[float]:
    """Chebyshev interpolation, which is within a bit or so of the minimax polynomial."""
    angles = [mp.pi * (2 * i + 1) / (2 * terms) for i in range(terms)]
    nodes = [(mp.mpf(low) + high) / 2 + (mp.mpf(high) - low) / 2 * mp.cos(a) for a in angles]
    powers = mp.matrix([[x**j for j in range(terms)] for x in nodes])
    return [float(c) for c in mp.lu_solve(powers, mp.matrix([function(x) for x in nodes]))]


def _atanh(z: mp.mpf) -> mp.mpf:
    return 2 * (mp.atanh(mp.sqrt(z)) / mp.sqrt(z) - 1) / z


def _sine(z: mp.mpf) -> mp.mpf:
    return (mp.sinpi(mp.sqrt(z) / 2) / mp.sqrt(z) - mp.pi / 2) / z


def _cosine(z: mp.mpf) -> mp.mpf:
    return (mp.cospi(mp.sqrt(z) / 2) - 1) / z


def _probit(w: mp.mpf) -> mp.mpf:
    """z / (2p - 1) at the normal quantile z of p, where w = -log(4p(1 - p))."""
    x = mp.sqrt(-mp.expm1(-w))
    log_tail = -w - mp.log(2 * (1 + x))
    return mp.findroot(lambda z: mp.log(mp.ncdf(-z)) - log_tail, mp.sqrt(2 * w)) / x


def _probit_over_root(log_w: mp.mpf) -> mp.mpf:
    return _probit(mp.exp(log_w)) / mp.exp(log_w / 2)


def _mills(s: mp.mpf) -> mp.mpf:
    t = 4 * (1 + s) / (1 - s)
    return (t + 4) * mp.ncdf(-t) / mp.npdf(t)


def _stirling_error(x: int) -> float:
    return float(mp.loggamma(x) - (x - 0.5) * mp.log(x) + x - mp.log(2 * mp.pi) / 2)


def tables() -> dict[str, tuple[str, list[float]]]:
    """Each table's name, meaning and values."""
    with mp.workdps(80):
        atanh_end = (3 - 2 * mp.sqrt(2)) ** 2
        return {
            "ATANH": ("2 atanh(s) = 2s + s z P(z), z = s^2", _fit(_atanh, 0, atanh_end, 7)),
            "ATANH_32": ("The same for float32", _fit(_atanh, 0, atanh_end, 3)),
            "EXP": (
                "exp(r) = 1 + r + r^2 P(r), |r| <= log(2) / 2",
                _fit(lambda r: mp.hyp1f1(1, 3, r) / 2, -0.3466, 0.3466, 11),
            ),
            "SINE": ("sin(pi r / 2) = pi r / 2 + r z P(z), z = r^2", _fit(_sine, 0, 0.25, 6)),
            "SINE_32": ("The same for float32", _fit(_sine, 0, 0.25, 3)),
            "WIDE_SINE": ("The same for |r| <= 1", _fit(_sine, 0, 1, 8)),
            "COSINE": ("cos(pi r / 2) = 1 + z P(z), z = r^2", _fit(_cosine, 0, 0.25, 7)),
            "COSINE_32": ("The same for float32", _fit(_cosine, 0, 0.25, 4)),
            "ATAN": (
                "atan(t) = t + t z P(z), z = t^2, |t| <= 0.66",
                _fit(lambda z: (mp.atan(mp.sqrt(z)) / mp.sqrt(z) - 1) / z, 0, 0.4356, 16),
            ),
            "PROBIT_CENTRE": (
                "z = (2p - 1) P(w - 3.125), w = -log(4p(1 - p)) <= 6.25",
                _fit(lambda t: _probit(t + 3.125), -3.125, 3.125, 25),
            ),
            "PROBIT_TAIL": (
                "z = (2p - 1) sqrt(w) P(log(w) - 2.75), 6.25 <= w <= 38",
                _fit(lambda t: _probit_over_root(t + 2.75), -0.92, 0.89, 28),
            ),
            "PROBIT_FAR_TAIL": (
                "z = (2p - 1) sqrt(w) P(log(w) - 5.125), 38 <= w <= 745",
                _fit(lambda t: _probit_over_root(t + 5.125), -1.49, 1.49, 20),
            ),
            "LOG_GAMMA": (
                "log Gamma(2 + t) = t P(t), |t| <= 1 / 2",
                _fit(lambda t: mp.loggamma(2 + t) / t, -0.5, 0.5, 20),
            ),
            "MILLS": (
                "(t + 4) Q(t) / phi(t) = P((t - 4) / (t + 4)), t >= 0",
                _fit(_mills, -1, 1, 25),
            ),
            "STIRLING_ERROR": (
                "log Gamma(x) minus Stirling's formula at x = 1, 2, ...",
                [_stirling_error(x) for x in range(1, 16)],
            ),
        }


if __name__ == "__main__":
    print('"""Polynomial coefficients, constant term first. Written by `fit_coefficients.py`."""')
    for name, (meaning, values) in tables().items():
        print(f"\n# {meaning}\n{name} = (", *(f"    {v!r}," for v in values), ")", sep="\n")
