"""Plots and the HTML report. Matplotlib is imported only when one is drawn.

plots                    `plot`, and the list of its kinds
request, window          what is asked of a plot, and the dates that it shows
figures                  the look that all figures share
cross_section, bonds     plots across the maturities
history, forecasts       plots of past dates, and of future ones
inflation, sampling      plots of the breakeven rate, and of a posterior's draws
state_space              the plots of a model that is given by its matrices
calibration              the plot of a backtest
page                     the report's sections, in their order
opening, headlines       its first screen, and the tables that follow
markup                   its HTML and styles
"""
