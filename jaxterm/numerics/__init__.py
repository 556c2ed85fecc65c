"""Numerical building blocks that know nothing of filters or finance.

Mathematics:
    linalg: Algebra of small matrices, for the inside of a scan.
    entrywise: Small matrices entry by entry, for many at once.
    bessel: The log Bessel function, and the non-central chi-square density.
    decay: Averages of exponential decay.
    censoring: Moments of a normal vector that is censored at zero.
    cubature: Quasi-random points for integrals against a normal law.
    sums: Long sums of a smooth sequence, by interpolation.
    variates: Random variates that JAX lacks.

Arrays and results:
    arrays: Users' values as arrays and random keys.
    masks: NumPy's masked cells as NaN.
    trees: Pytree classes, and operations on every leaf.
    derivatives: Functions whose derivatives come from other code.
    copies: Fields that are copied when they are read.

Running JAX:
    entry_points: What surrounds each public call.
    batching: One function over many random keys, on all cores and devices.
    threads: Independent calls on all cores.
    compilation: Options and padded lengths that save compiling.
    programs: The limit on compiled programs in memory.
    disk_cache: Compiled programs on disk.
    progress: A progress bar.
"""
