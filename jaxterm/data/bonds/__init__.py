"""Prices of coupon bonds as a kind of observation.

terms     `Bond` and `BondConvention`: schedules, accrued interest and settlement, from QuantLib
quotes    prices with their bonds' cash flows, and their yields to maturity
curves    a zero curve as its values at a few knots, and a price as a linear function of those
block     the block, which holds each date's bonds in slots
panel     `BondPanel`, the dataset that has only bond prices
"""
