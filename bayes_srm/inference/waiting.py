"""Waiting for nutpie. A blocking call would swallow Ctrl-C and return half a trace."""

from typing import Protocol, TypeVar

from bayes_srm.errors import InferenceError

Trace_co = TypeVar("Trace_co", covariant=True)


class Sampler(Protocol[Trace_co]):
    def wait(self) -> Trace_co: ...

    def cancel(self) -> None: ...


def finished(sampler: Sampler[Trace_co]) -> Trace_co:
    try:
        return sampler.wait()
    except RuntimeError as error:
        raise InferenceError(f"The sampler could not run: {str(error).splitlines()[0]}") from error
    except KeyboardInterrupt:
        sampler.cancel()
        raise
