"""Observations: a dataset is a calendar and a list of blocks. Nothing here imports JAX.

dataset      the calendar's work, written once for any block: select, attach, pad, hide
joining      newer data after older, and data for parameters that were estimated elsewhere
calendar     a dataset's dates, the steps between them, and the dates that follow
block        what every kind of observation has, and how it is aligned on a calendar

yields, surveys, macro, series,     one file for each kind of block
variables, real_yields, price_index
bonds/                              the block of bond prices, and the panel that has only those
panel                               `YieldPanel`, the dataset whose first block is yields

holdings                            a portfolio of bonds, and the payments that it is owed
seasons                             seasonal adjustment of a price index
grid, irregular, indexes            dates on a grid and off it, and any other pandas index
arguments, maturities, units        checks of what users pass
outliers, par, publishers           slipped decimal points, par yields, publishers' codes
display, source                     tables as text and HTML, and where data came from
"""
