"""Plots and the HTML report. Matplotlib is imported only when one is drawn.

plots, figures           each kind of plot, and the look that all share
state_space              the plots of a model that is given by its matrices
calibration              the plot of a backtest
page                     the report
headlines, estimates     its opening tables, and its table of estimates
"""
