"""The value and the risk of a portfolio of bonds.

valuation   the observed curve at any maturity, and profits under moves of it
portfolio   value at risk, expected shortfall and key-rate durations on the last date
backtest    the same forecast on past dates, beside the profit that followed
coverage    tests of how often a value at risk was breached
"""
