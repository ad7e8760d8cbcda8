"""The root of a function of one number. Importing SciPy's takes longer than most solves."""

from collections.abc import Callable


def root_between(
    function: Callable[[float], float], a: float, b: float, atol: float, rtol: float
) -> float:
    """Where a function changes sign between `a` and `b`, whether smoothly or by a jump.

    This is Chandrupatla's method: inverse quadratic interpolation where the last three points show
    that to be safe, and otherwise bisection.
    """
    fa, fb, share = function(a), function(b), 0.5
    while True:
        best = a if abs(fa) < abs(fb) else b
        margin = (atol + rtol * abs(best)) / 2
        if fa == 0 or fb == 0 or not abs(b - a) > 2 * margin:
            return best
        least = margin / abs(b - a)
        x = a + min(max(share, least), 1 - least) * (b - a)
        if x in (a, b):
            return best
        fx = function(x)
        if (fx > 0) == (fa > 0):
            c, fc = a, fa
        else:
            c, fc, b, fb = b, fb, a, fa
        a, fa, share = x, fx, 0.5
        across, up = (a - b) / (c - b), (fa - fb) / (fc - fb)
        if up * up < across and (1 - up) * (1 - up) < 1 - across:
            share = fa / (fb - fa) * fc / (fb - fc)
            share += (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb)
