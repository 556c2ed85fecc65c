"""Files. Nothing here imports JAX.

reading/   users' files of yields, bond prices, surveys and macro series
example    the bundled sample
files      opening files with clear errors, and writing them so that a failure loses nothing
plain      arrays, tables and datasets as JSON values, and back
"""
