"""How often a backtest's Diebold-Mariano test rejects at 5%, under true nulls and a false one.

Forecast errors are sums of `overlap` shocks, as a random walk's are. Run it with
`python -m tests.analysis.rejections`.
"""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from jaxterm.analysis.scoring.diebold_mariano import diebold_mariano

DESIGNS = [
    (8, 1), (13, 1), (16, 1), (24, 1), (60, 1), (120, 1), (15, 3), (48, 3), (120, 3), (30, 6),
    (96, 6), (120, 6), (144, 6), (500, 6), (60, 12), (120, 12), (240, 12), (120, 24),
]  # fmt: skip


def gains(rng: np.random.Generator, samples: int, count: int, overlap: int) -> dict:
    """By kind of loss, with a row for each sample. All but the last have a mean of zero."""

    def errors(degrees: float = 1e6) -> np.ndarray:
        shocks = rng.standard_t(degrees, (samples, count + overlap))
        return lfilter(np.ones(overlap), np.sqrt(overlap), shocks)[:, overlap:]

    def persistent(root: float) -> np.ndarray:
        shocks = rng.normal(size=(samples, count + 100))
        return lfilter([np.sqrt(1 - root**2)], [1, -root], shocks)[:, 100:]

    error, disagreement = errors(), 0.3 * persistent(0.9)
    near = (error + disagreement / 2) ** 2 - (error - disagreement / 2) ** 2
    # One band is too narrow and the other too wide, by as much as makes their scores equal.
    widths = np.log(1.5 / 0.7) / 2 * (1 - error**2)
    return {
        "normal": error,
        "persistent": error + 0.5 * persistent(0.7),
        "squares": error**2 - errors() ** 2,
        "squares, t(5)": errors(5) ** 2 - errors(5) ** 2,
        "squares, near": near,
        "log score": widths + near / 2,
        "log score, widths only": widths,
        "power at 4 errors": error + 4 * np.sqrt(overlap / count),
    }


def rejected(samples: np.ndarray, overlap: int) -> float:
    """In percent."""
    return 100 * np.mean([diebold_mariano(row, overlap)[1] < 0.05 for row in samples])


def main() -> None:
    rng, rows = np.random.default_rng(0), {}
    for count, overlap in DESIGNS:
        drawn = gains(rng, 10_000, count, overlap)
        rows[count, overlap] = {name: rejected(x, overlap) for name, x in drawn.items()}
    print(pd.DataFrame(rows).T.rename_axis(["forecasts", "overlap"]).round(1).to_string())


if __name__ == "__main__":
    main()
