"""This tree against an earlier commit. Each job runs in fresh processes, on the two in turn."""

import io
import subprocess
import tarfile
import tempfile
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from functools import partial
from json import dumps, loads
from pathlib import Path

import jax
import pandas as pd
import samples
from harness import Experiment, show
from jax.tree_util import Partial

import jaxterm as jt
from benchmarks.timing import fastest, fresh, in_new_process, seconds
from benchmarks.workloads import SIZES, amf, kalman, replication, with_mixture, workload

Times = dict[str, float]

_ROOT = Path(__file__).parents[2]
_SCRIPT = """
import jaxterm as jt
fit = jt.fit(jt.AFNS(), jt.read_yields({path!r}))
print(fit)
fit.forecast(12), fit.term_premium("10Y")
"""
_POSTERIORS = {
    "GaussianAffine by NUTS": (jt.GaussianAffine(), samples.since_1990),
    "The jump model": (jt.ShortRateVolatility(), lambda x: samples.federal_funds(x)[:1500]),
    "CIR(2)": (jt.CIR(2), samples.mcculloch_kwon),
    "CIR(3)": (jt.CIR(3), samples.mcculloch_kwon),
}


def replicated(experiment: Experiment) -> None:
    _compare(experiment, "Microseconds for each series", _in_process("many_series"))


def refits(experiment: Experiment) -> None:
    _compare(experiment, "Seconds, compiling included", _in_process("uncertainty"))


def daily(experiment: Experiment) -> None:
    _compare(experiment, "Seconds, compiling included", _in_process("daily_fit"))


def posteriors(experiment: Experiment) -> None:
    for name in list(_POSTERIORS)[: 1 if experiment.quick else None]:
        _compare(experiment, "Seconds to an ESS of 400", _in_process("posterior", name))


def scripts(experiment: Experiment) -> None:
    panel = samples.since_1990(experiment).select(maturities=[0.5, 1, 3, 5, 7, 10])

    def cold_and_again(experiment: Experiment, env: dict[str, str]) -> Times:
        path, times = f"{env['XDG_CACHE_HOME']}/yields.csv", {}
        for name, stop in (("nothing cached", -1), ("again, with one more month", None)):
            panel.to_frame()[:stop].to_csv(path)
            times[name] = in_new_process(_SCRIPT.format(path=path), env).seconds
        return times

    title = "Seconds to fit, print, forecast and give a premium"
    _compare(experiment, title, cold_and_again, turns=1 if experiment.quick else 2)


def many_series(experiment: Experiment) -> Times:
    """Each job vectorises as its own version does best: `replicate` by its default."""
    count, width, calls, sizes = 64 if experiment.quick else 2048, 64, {}, {}
    for size in ("small", "wide")[: 1 if experiment.quick else None]:
        ssm, y = workload(*SIZES[size])
        for name, run, model in (("Kalman", kalman, ssm), ("AMF(1)", amf, with_mixture(ssm))):
            stacked = jax.tree.map(lambda x: jax.numpy.stack([x] * width), (model, y))
            for what, function in (("likelihood", run), ("gradient", jax.grad(run))):
                key = f"{name} {what}, {size}"
                calls[key], sizes[key] = partial(jax.jit(jax.vmap(function)), *stacked), width
    one = Partial(replication, with_mixture(workload(*SIZES["small"])[0]))
    calls[key := "Simulate and AMF(1), small"] = partial(jt.replicate, one, 0, count)
    sizes[key] = count
    return {name: 1e6 * time / sizes[name] for name, time in fastest(calls, 3).items()}


def uncertainty(experiment: Experiment) -> Times:
    fit = jt.fit(jt.GaussianAffine(), samples.since_1990(experiment), starts=1)
    count = 4 if experiment.quick else 200
    bands = partial(fit.term_premium, 10, quantiles=(0.05, 0.95), parameter_uncertainty=True)
    return {
        f"A bootstrap of {count} refits": seconds(lambda: fit.bootstrap(0, count).shape)[0],
        "Bands with parameter uncertainty": seconds(lambda: bands().shape)[0],
    }


def daily_fit(experiment: Experiment) -> Times:
    panel = experiment.read("gsw_zero_daily.csv") or jt.example_yields()
    elapsed, fit = seconds(lambda: jt.fit(jt.Vasicek(3), panel))
    with tempfile.TemporaryDirectory() as folder:
        report = seconds(lambda: jt.write_report(fit, f"{folder}/report.html"))[0]
    return {f"Vasicek(3) on {len(panel):,} dates": elapsed, "Its report": report}


def posterior(experiment: Experiment, name: str) -> Times:
    model, read = _POSTERIORS[name]
    data = read(experiment)
    return {name: seconds(lambda: jt.sample(model, data, 0, **experiment.plan, ess=400))[0]}


def run_job(name: str, data: str | None, quick: bool, *arguments: str) -> None:
    """Print the times of one of the functions above, in the process that `_in_process` starts."""
    warnings.simplefilter("ignore")
    experiment = Experiment(Namespace(data=data and Path(data), quick=quick))
    with redirect_stdout(None):
        times = globals()[name](experiment, *arguments)
    print(dumps(times))


def _in_process(name: str, *arguments: str) -> Callable[[Experiment, dict[str, str]], Times]:
    def job(experiment: Experiment, env: dict[str, str]) -> Times:
        data = experiment.options.data and str(experiment.options.data.resolve())
        call = f"run_job(*{(name, data, experiment.quick, *arguments)!r})"
        return loads(in_new_process(f"from benchmarks.release import run_job\n{call}", env).output)

    return job


def _compare(experiment: Experiment, title: str, job: Callable, turns: int = 1) -> None:
    with _trees(experiment.options.against) as trees:
        found: dict[str, list[Times]] = {name: [] for name in trees}
        for name, tree in list(trees.items()) * turns:
            with fresh() as env:
                found[name].append(job(experiment, env | {"PYTHONPATH": str(tree)}))
    table = pd.DataFrame({name: pd.DataFrame(times).min() for name, times in found.items()})
    if len(trees) > 1:
        table["times as fast"] = table.iloc[:, 1] / table.iloc[:, 0]
    show(title, table, 3)


@contextmanager
def _trees(commit: str | None) -> Iterator[dict[str, Path]]:
    """The folders that hold each version's package."""
    if commit is None:
        yield {"now": _ROOT}
        return
    command = ["git", "archive", "--end-of-options", commit, "jaxterm"]
    done = subprocess.run(command, cwd=_ROOT, capture_output=True)
    if done.returncode:
        raise jt.InputError(f"--against needs a commit of this clone. {done.stderr.decode()}")
    with (
        tempfile.TemporaryDirectory() as folder,
        tarfile.open(fileobj=io.BytesIO(done.stdout)) as archive,
    ):
        archive.extractall(folder, filter="data")
        yield {"now": _ROOT, commit: Path(folder)}
