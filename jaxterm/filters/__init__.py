"""Filters, smoothers and simulation for state-space models. Nothing here knows of finance.

The model:
    gaussians: Normal distributions, their mixtures and their diffuse limit.
    state_space: The linear state-space model, and the loop over its dates.
    checks: Validation of a model and its data.
    simulation: Draws of states and observations.

What all filters share:
    steps: The predict step and the update step.
    square_root: The update's form for a large variance that meets tiny noise.
    observations: One date's observations, prepared for the update step.
    collapse: Reducing many observed series to as many as there are states.
    diffuse: The recursion of a diffuse start's infinite part.
    recursion: The forward loop, and `FilterResult`.
    online: That loop, one date at a time.

Gaussian shocks:
    kalman: The Kalman filter.
    smoothing: The Rauch-Tung-Striebel smoother, and backward sampling.
    parallel: The filter and the smoother as associative scans.

Quicker forms of the same filters:
    whitened/: The Kalman filter and AMF(1) of most small models.
    steady_state: The log-likelihood of a large model that does not vary over time.
    fallback: Using such a form only where it is accurate.

Mixture shocks and noise:
    components: Branching, updating and merging the components of a mixture.
    gaussian_sum: The Gaussian-sum filter.
    amf: Lemke's approximate mixture filter.
    mixture_smoothing: The Gaussian-sum smoother.
    averaged_smoothing: A quick smoother for a shock that switches among many variances.
    reduction: Merging the most similar components, for that smoother.
    sampling: Draws of the states given the data, for any shock and noise.

Nonlinear models:
    linearisation: The tangent of an observation function.
    extended: The extended filter and smoother.
    sigma_points: The regression of an observation function on the state.
    unscented: The unscented filter and smoother.
    particles: The loop of a particle filter, and resampling.
"""
