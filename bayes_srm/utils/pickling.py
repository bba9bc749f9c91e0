"""What results leave out of a pickle, and how they carry functions."""

from dataclasses import fields


class WithoutCaches:
    """A dataclass that is pickled without its cached answers, which are large and can be worked out again."""

    def __getstate__(self) -> object:
        return {field.name: getattr(self, field.name) for field in fields(self)}  # type: ignore[arg-type]


class HoldsFunctions(WithoutCaches):
    """A dataclass that can be pickled though it holds lambdas, such as a user's curve."""

    def __getstate__(self) -> bytes:
        import cloudpickle

        return cloudpickle.dumps(super().__getstate__())

    def __setstate__(self, state: bytes) -> None:
        import cloudpickle

        vars(self).update(cloudpickle.loads(state))
