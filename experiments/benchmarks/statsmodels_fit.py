"""The Nelson-Siegel model in statsmodels, on percent yields. It does not import jaxterm."""

import numpy as np
from statsmodels.tsa.statespace.mlemodel import MLEModel, MLEResults

_LOWER = np.tril_indices(3)


def loadings(decay: float, years: np.ndarray) -> np.ndarray:
    slope = (1 - np.exp(-decay * years)) / (decay * years)
    return np.column_stack([np.ones_like(slope), slope, slope - np.exp(-decay * years)])


class NelsonSiegel(MLEModel):
    """The parameters: log decay, mean, transition, the shocks' Cholesky factor, log noise."""

    def __init__(self, y: np.ndarray, years: np.ndarray) -> None:
        super().__init__(y, 3, initialization="stationary", filter_univariate=True)
        self["selection"], self.years = np.eye(3), years

    @property
    def start_params(self) -> np.ndarray:
        design = loadings(0.73, self.years)
        factors = np.linalg.lstsq(design, self.endog.T)[0].T
        centred = factors - factors.mean(0)
        transition = np.linalg.lstsq(centred[:-1], centred[1:])[0].T
        root = np.linalg.cholesky(np.cov((centred[1:] - centred[:-1] @ transition.T).T))
        noise = np.log((self.endog - factors @ design.T).std(0))
        return np.r_[np.log(0.73), factors.mean(0), transition.ravel(), root[_LOWER], noise]

    def update(self, params: np.ndarray, **options: bool) -> None:
        params = super().update(params, **options)
        transition, root = params[4:13].reshape(3, 3), np.zeros((3, 3), params.dtype)
        root[_LOWER] = params[13:19]
        self["design"] = loadings(np.exp(params[0]), self.years)
        self["transition"], self["state_intercept"] = (
            transition,
            params[1:4] - transition @ params[1:4],
        )
        self["state_cov"], self["obs_cov"] = root @ root.T, np.diag(np.exp(2 * params[19:]))


def fit(y: np.ndarray, years: np.ndarray) -> MLEResults:
    """The result computes its standard errors as it is built."""
    return NelsonSiegel(y, years).fit(method="bfgs", maxiter=1000, cov_type="opg", disp=False)
