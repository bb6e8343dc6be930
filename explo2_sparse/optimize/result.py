"""What an optimization comes back as."""

import numpy as np
from scipy.optimize import OptimizeResult

from .box import Box
from .history import History


class Result(OptimizeResult):
    """SciPy's result, with the whole history as `xs` and `ys`."""


def summarise(box: Box, history: History, message: str) -> Result:
    xs, ys, best = history.xs, history.ys, history.best
    xs.flags.writeable = ys.flags.writeable = False
    if best is None:
        x, fun = np.full(len(box), np.nan), np.nan
        message = f"None of the {len(ys)} evaluations gave a finite value."
    else:
        x, fun = xs[best].copy(), float(ys[best])
    result = Result(x=x, fun=fun, nfev=len(ys), success=best is not None, message=message)
    result.update(xs=xs, ys=ys, bounds=np.column_stack([box.low, box.high]), names=box.names)
    return result
