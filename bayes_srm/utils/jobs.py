"""Running many assessments: here, in local processes, or on a Dask cluster."""

import logging
import signal
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, as_completed
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from typing import NamedTuple, TypeVar, cast

from bayes_srm.errors import InferenceError, InputError
from bayes_srm.utils.threads import cores

WORKER_WAIT = 30  # seconds
_LOG = logging.getLogger("bayes_srm")
_is_within_a_job = ContextVar("is_within_a_job", default=False)
Key = TypeVar("Key")
Result = TypeVar("Result")


class Workers(NamedTuple):
    """The place where the user wants the jobs to run. By default they use this machine's cores."""

    executor: Executor | None = None
    scheduler: str | None = None


class Failed(NamedTuple):
    """The outcome of a job that raised an error."""

    message: str

    @classmethod
    def of(cls, error: Exception) -> "Failed":
        is_expected = isinstance(error, InputError | InferenceError)
        return cls(str(error) if is_expected else f"{type(error).__name__}: {error}")


def run_jobs(
    jobs: Iterable[tuple[Key, Callable[[], Result]]], workers: Workers, is_worth_processes: bool
) -> Iterator[tuple[Key, Result | Failed]]:
    """Yield each job's key and outcome as it finishes. Even the death of a worker does not lose the others' results.

    The jobs that a job starts run in its own process.
    """
    with _executor(workers, is_worth_processes) as pool:
        running = {}
        for key, job in jobs:
            try:
                future = pool and pool.submit(_outcome, job)
            except Exception:  # the pool is broken, but this process is not
                future = None
            if future:
                running[future] = key
            else:
                yield key, _outcome(job)
        for future in as_completed(running):
            yield running[future], cast(Result | Failed, _outcome(future.result))


def _outcome(job: Callable[[], Result]) -> Result | Failed:
    before = _is_within_a_job.set(True)
    try:
        return job()
    except Exception as error:
        return Failed.of(error)
    finally:
        _is_within_a_job.reset(before)


def _executor(workers: Workers, is_worth_processes: bool) -> AbstractContextManager[Executor | None]:
    """Choose the pool of workers. It yields None for this process, where the sampler's own threads use the cores."""
    if workers.executor is not None:
        return nullcontext(workers.executor)
    if workers.scheduler is not None:
        return _dask_cluster(workers.scheduler)
    return _local_processes() if is_worth_processes and cores() > 1 and not _is_within_a_job.get() else nullcontext()


@contextmanager
def _dask_cluster(scheduler: str) -> Iterator[Executor]:
    try:
        from distributed import Client

        client = Client(scheduler, timeout=10, set_as_default=False)
    except ImportError as error:
        raise InputError('`scheduler` needs Dask. Install it with `pip install ".[dask]"` in the checkout.') from error
    except (OSError, ValueError) as error:
        raise InputError(f"`scheduler` {scheduler}: no Dask scheduler answers there. Check the address.") from error
    with client:
        if not client.nthreads():
            _LOG.warning("The cluster at %s has no workers. Waiting up to %d seconds for one.", scheduler, WORKER_WAIT)
            try:
                client.wait_for_workers(1, timeout=WORKER_WAIT)
            except TimeoutError as error:
                raise InputError(
                    f"`scheduler` {scheduler}: no worker joined within {WORKER_WAIT} seconds. Start one with "
                    "`dask worker`, or leave the cluster out."
                ) from error
        yield client.get_executor(pure=False)


@contextmanager
def _local_processes() -> Iterator[Executor]:
    # Unlike the standard pool, loky's needs no `__main__` guard in scripts.
    from loky import ProcessPoolExecutor

    pool = ProcessPoolExecutor(cores(), initializer=_prepare_worker)
    try:
        yield pool
    finally:
        pool.shutdown(kill_workers=True)


def _prepare_worker() -> None:
    """The process is ours. Interrupts are the parent's to handle, and results carry their own warnings."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
