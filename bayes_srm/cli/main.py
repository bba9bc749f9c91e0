"""The `bayes-srm` command."""

import atexit
import gc
import logging
import os
import sys
import traceback
import warnings
from typing import Annotated, Any

from typer import Exit, Option, Typer
from typer.core import TyperGroup

from bayes_srm.cli import assessing, connecting, modelling, papers
from bayes_srm.cli.help import SectionedCommand, name_values
from bayes_srm.cli.options import Command, with_groups
from bayes_srm.cli.output import BAD_INPUT, CRASHED, INTERRUPTED, UNTRUSTWORTHY
from bayes_srm.cli.spelling import with_flags
from bayes_srm.errors import InferenceError, InputError
from bayes_srm.utils.environment import cache_folder

COMMANDS_BY_PURPOSE: dict[str, tuple[Command, ...]] = {
    "Commands for a release": (
        connecting.init,
        assessing.assess,
        assessing.gate,
        assessing.report,
        connecting.inspect,
        connecting.fetch,
        assessing.portfolio,
        assessing.backtest,
    ),
    "Commands for a failure log": (
        modelling.fit,
        modelling.compare,
        modelling.check,
        modelling.models,
        modelling.simulate,
        modelling.seeding,
        modelling.allocate,
        modelling.demonstrate,
    ),
    "Commands for the models of the papers": (papers.queue, papers.approximate, papers.renewal),
}
COMMANDS = tuple(command for commands in COMMANDS_BY_PURPOSE.values() for command in commands)


class _SectionedGroup(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        for purpose, commands in COMMANDS_BY_PURPOSE.items():
            with formatter.section(purpose):
                formatter.write_dl([(each.__name__, self.commands[each.__name__].short_help) for each in commands])


# Plain help: rich's takes longer to import than all the rest.
app = Typer(
    cls=_SectionedGroup,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"max_content_width": 110},
)
for _command in map(with_groups, COMMANDS):
    name_values(_command)
    app.command(cls=SectionedCommand, short_help=str(_command.__doc__).partition(". ")[0])(_command)


@app.callback(invoke_without_command=True)
def overview(version: Annotated[bool, Option("--version", help="Print the version.")] = False) -> None:
    """How many failures are still coming, when the backlog will be cleared, and when to release.

    Try: bayes-srm init example:release, and then bayes-srm assess
    """
    if version:
        from importlib import metadata

        print(f"bayes-srm {metadata.version('bayes-srm')}")
        raise Exit


def quiet_libraries() -> None:
    """PyMC, ArviZ and matplotlib log and warn of things that the command's user cannot act on.

    This is for the command's own process only. A Python user keeps their warnings and their logging.
    """
    if not sys.warnoptions:
        warnings.simplefilter("ignore")
    handler = logging.StreamHandler()
    handler.addFilter(lambda record: record.name.startswith("bayes_srm") or record.levelno >= logging.ERROR)
    logging.basicConfig(handlers=[handler], format="%(message)s")


def _tell(message: str) -> None:
    from bayes_srm.summary.phrases import inert, printable

    try:
        print(inert(printable(message)), file=sys.stderr, flush=True)
    except OSError:  # the exit code must still be ours
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stderr.fileno())


def main() -> None:
    # The libraries make many lasting objects, and searching them for garbage slows start-up and exit.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a narrow code page must not stop the answer
            stream.reconfigure(errors="backslashreplace")
    # Our matrices are tiny, and BLAS threads would only compete with the sampler's.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    quiet_libraries()
    cache_folder()
    try:
        app(prog_name="bayes-srm")
    except (InputError, InferenceError) as error:
        _tell(f"Error: {with_flags(str(error))}")
        sys.exit(BAD_INPUT if isinstance(error, InputError) else UNTRUSTWORTHY)
    except Exception:  # Python's own exit code would be 1, which says that the release is not ready
        _tell(traceback.format_exc())
        sys.exit(CRASHED)
    except (KeyboardInterrupt, SystemExit) as stop:
        if getattr(stop, "code", INTERRUPTED) == INTERRUPTED:
            os._exit(INTERRUPTED)  # files are already cleaned up, and a normal exit would wait for running kernels
        raise
