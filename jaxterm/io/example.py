"""The bundled sample."""

from importlib import resources

import pandas as pd

from jaxterm.data.panel import YieldPanel
from jaxterm.data.source import Source


def example_yields() -> YieldPanel:
    """Load the bundled sample of US zero-coupon yields.

    The data are by McCulloch and Kwon (1993), "U.S. Term Structure Data, 1947-1991", Ohio State
    University Working Paper 93-6, as distributed in the R package Ecdat under the name Irates.

    Returns:
        A monthly panel from 1946-12 to 1991-02, at ten maturities from 1M to 10Y.
    """
    with (resources.files(__package__) / "mcculloch_kwon.csv").open() as file:
        panel = YieldPanel.from_frame(pd.read_csv(file, comment="#"), units="percent")
    panel.source = Source(("the bundled McCulloch-Kwon sample",))
    return panel
