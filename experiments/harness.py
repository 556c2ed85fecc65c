"""The command line, the tables and the figures of an experiment."""

import argparse
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import jaxterm as jt


class Experiment:
    """One run. `quick` cuts it down to a check that the script works."""

    def __init__(self, options: argparse.Namespace) -> None:
        self.options, self.quick = options, options.quick
        self.plan = {"chains": 2, "draws": 30, "warmup": 30} if self.quick else {}
        self.starts = 1 if self.quick else 8

    def read(self, name: str, alone: bool = True) -> jt.YieldPanel | None:
        """The file of that name in the data folder. If needed `alone`, any file will do."""
        path = self.options.data
        if path is None:
            print(f"No --data: a stand-in replaces {name}, so published figures do not apply.")
            return None
        if not (path.is_dir() or alone):
            raise jt.InputError(f"--data must be a folder that holds {name}, got {path}.")
        return jt.read_yields(path / name if path.is_dir() else path)

    @contextmanager
    def figure(self, name: str, rows: int = 1, columns: int = 1) -> Iterator[np.ndarray]:
        """A flat array of axes, saved when the block ends."""
        figure = Figure((4.6 * columns + 2, 2.8 * rows + 0.5), layout="constrained")
        yield figure.subplots(rows, columns, squeeze=False).ravel()
        for axes in figure.axes:
            axes.grid(alpha=0.25)
            if entries := len(axes.get_legend_handles_labels()[0]):
                axes.legend(fontsize=8, ncols=1 + entries // 6)
        self.save(name, figure)

    def save(self, name: str, figure: Figure) -> None:
        folder = self.options.output
        folder.mkdir(parents=True, exist_ok=True)
        figure.savefig(scratch := folder / f".{name}.part", format="png", dpi=120)
        print(f"Wrote {scratch.replace(folder / f'{name}.png')}")


def run(main: Callable[[Experiment], None], about: str, **more: dict[str, Any]) -> None:
    """Parse the options, with `more` as further ones, and call `main`."""
    parser = argparse.ArgumentParser(
        description=about, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument(
        "--data", type=Path, help="a folder with the files named above, or one file"
    )
    parser.add_argument("--output", type=Path, default=Path("figures"), help="folder for figures")
    parser.add_argument("--quick", action="store_true", help="a short run, too short to trust")
    for name, settings in more.items():
        parser.add_argument(f"--{name}", **settings)
    warnings.formatwarning = lambda message, *_: f"Warning: {message}\n"
    sys.stdout.reconfigure(line_buffering=True)
    try:
        main(Experiment(parser.parse_args()))
    except jt.InputError as error:
        parser.exit(2, f"Error: {error}\n")


def show(title: str, table: pd.DataFrame, digits: int = 4) -> None:
    print(f"\n{title}\n{table.to_string(float_format=f'{{:.{digits}g}}'.format, na_rep='-')}\n")


def beside(ours: pd.DataFrame, paper: Any) -> pd.DataFrame:
    """Each of our columns, followed by the paper's."""
    theirs = pd.DataFrame(paper, ours.index, ours.columns, float)
    both = pd.concat({"ours": ours, "paper": theirs}, axis=1).swaplevel(axis=1)
    return both[list(ours.columns)]
