"""The table of a backtest's scores beside a rival's.

A backtest's `forecasts` hold the scores of the model and of both walks, each under its own prefix.
Here one forecaster's scores are a frame with the fields of `SCORES` as its columns.
"""

import numpy as np
import pandas as pd

from jaxterm.analysis.scoring.diebold_mariano import diebold_mariano
from jaxterm.analysis.scoring.scores import Scores
from jaxterm.data.units import BASIS_POINT
from jaxterm.errors import InputError

SCORES = ["observed", "forecast", "log_score", "probability", "crps"]
WALKS = {"random-walk": "random_walk_", "adaptive-walk": "adaptive_walk_"}


def score_columns(
    outcomes: np.ndarray, model: Scores, walk: Scores, adaptive: Scores
) -> dict[str, np.ndarray]:
    """The columns of a backtest's `forecasts`, in their order."""
    return {
        "observed": outcomes,
        "forecast": model.mean,
        "random_walk": walk.mean,
        "log_score": model.log_density,
        "random_walk_log_score": walk.log_density,
        "probability": model.probability,
        "random_walk_probability": walk.probability,
        "crps": model.crps,
        "random_walk_crps": walk.crps,
        "adaptive_walk_log_score": adaptive.log_density,
        "adaptive_walk_probability": adaptive.probability,
        "adaptive_walk_crps": adaptive.crps,
    }


def scores_of(forecasts: pd.DataFrame, walk: str | None = None) -> pd.DataFrame:
    """The model's scores, or those of one of the `WALKS`, wherever there is an outcome to score."""
    names = ["observed", "random_walk", *(WALKS[walk] + x for x in SCORES[2:])] if walk else SCORES
    rows = forecasts.dropna(subset=["observed", "random_walk"])
    return rows.reindex(columns=names).set_axis(SCORES, axis=1)


def in_common(ours: pd.DataFrame, theirs: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The forecasts that both made, which must be of the same outcomes."""
    shared = ours[ours.index.isin(theirs.index)]
    if shared.empty:
        raise InputError(
            f"The backtests have no forecast in common. One has {_extent(ours)}, and the other has "
            f"{_extent(theirs)}. Run both on the same data, with the same first, horizons and "
            "every."
        )
    theirs = theirs.loc[shared.index]
    outcomes = shared["observed"].to_numpy(), theirs["observed"].to_numpy()
    differ = np.abs(outcomes[0] - outcomes[1]) > 1e-9 * np.abs(outcomes).max()
    if differ.any():
        origin, horizon, label = shared.index[first := differ.argmax()]
        raise InputError(
            f"The backtests have different outcomes for {differ.sum()} of their {len(differ)} "
            f"common forecasts. For {label}, {horizon} ahead of "
            f"{str(origin).removesuffix(' 00:00:00')}, they are {outcomes[0][first]:.8g} and "
            f"{outcomes[1][first]:.8g}. Run both on the same data, at the same frequency."
        )
    return shared, theirs


def score_table(
    ours: pd.DataFrame, theirs: pd.DataFrame, prefix: str, band: float, every: int, rates: bool
) -> pd.DataFrame:
    """By horizon and maturity, for origins `every` dates apart. `prefix` marks the rival."""
    by, both = ours.index.names[1:], {"": ours, prefix: theirs}
    unit, suffix = (BASIS_POINT, "_bp") if rates else (1.0, "")

    def squares(rows: pd.DataFrame) -> pd.Series:
        return ((rows["forecast"] - rows["observed"]) / unit) ** 2

    def inside(rows: pd.DataFrame) -> pd.Series:
        return (rows["probability"].dropna() - 0.5).abs() <= band / 2

    def mean(values: pd.Series) -> pd.Series:
        return values.groupby(by, sort=False).mean()

    def tested(name: str, gain: pd.Series) -> dict[str, np.ndarray]:
        tests = [
            diebold_mariano(cell.to_numpy(), -(-horizon // every))
            for (horizon, _), cell in gain.groupby(by, sort=False)
        ]
        statistics, p_values = np.reshape(tests, (-1, 2)).T
        return {f"{name}_dm": statistics, f"{name}_p_value": p_values}

    counts = ours.groupby(by, sort=False).size()
    columns = {
        **{f"{who}rmse{suffix}": np.sqrt(mean(squares(x))) for who, x in both.items()},
        **{f"{who}log_score": mean(x["log_score"]) for who, x in both.items()},
        "forecasts": counts,
        **{f"{who}coverage": mean(inside(x)) for who, x in both.items()},
        **tested("rmse", squares(theirs) - squares(ours)),
        **tested("log_score", ours["log_score"] - theirs["log_score"]),
        **{f"{who}crps{suffix}": mean(x["crps"] / unit) for who, x in both.items()},
        **tested("crps", theirs["crps"] - ours["crps"]),
    }
    return pd.DataFrame(columns, counts.index)


def _extent(rows: pd.DataFrame) -> str:
    if rows.empty:
        return "no outcomes"
    origins, horizons, labels = (rows.index.unique(i).astype(str) for i in range(3))
    return (
        f"{len(origins)} origins from {origins[0]} to {origins[-1]}, at horizons "
        f"{', '.join(horizons)}, for {', '.join(labels)}"
    )
