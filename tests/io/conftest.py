import pytest

from bayes_srm import InputError, read
from bayes_srm.cli.spelling import with_flags


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "log.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture
def read_text(saved):
    return lambda content, **options: read(saved(content), **options)


@pytest.fixture
def refusal(read_text):
    """The message with which the content is refused."""

    def message(content, **options):
        with pytest.raises(InputError) as caught:
            read_text(content, **options)
        return with_flags(str(caught.value))

    return message
