"""The saved formats, which docs/formats.md describes.

header              the format's name and version, and the model
json_file           a fit, an ACM result or a backtest, as JSON
posterior_file      a posterior, as netCDF
sampler_settings    what a loaded posterior needs in order to resume
"""
