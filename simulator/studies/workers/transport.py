"""Sends a job to another process as bytes, so that a failure to load it is an error and kills no worker."""

import pickle
import sys
from typing import Any

import cloudpickle

from fairbeam.simulator.world.inputs import Inputs

_FILE_PLUGIN = "_fairbeam_plugin_"  # how the registry's names for the modules of file.py:Class begin


class UnloadableJobError(ValueError):
    """A worker cannot rebuild one of the caller's objects. Every job would fail alike, so the work ends."""


def serialise(job: object) -> bytes:
    # No worker can import a one-file plugin by its module's name, so its code travels with the job.
    for name, module in list(sys.modules.items()):
        if name.startswith(_FILE_PLUGIN):
            cloudpickle.register_pickle_by_value(module)
    return cloudpickle.dumps(job)


def deserialise(content: bytes) -> Any:
    try:
        return pickle.loads(content)
    except ModuleNotFoundError as error:
        raise UnloadableJobError(
            f"a worker cannot import the module {error.name}, which a scheduler or an input object needs; "
            "install that module on every worker, or name the scheduler as file.py:Class"
        ) from None
    except (Exception, SystemExit) as error:
        raise UnloadableJobError(
            f"a worker cannot unpickle a scheduler or an input object ({type(error).__name__}: {error}); "
            "make it picklable, or name the scheduler as file.py:Class"
        ) from None


def require_sendable(plugins: list[object], inputs: Inputs) -> None:
    sent = [("a scheduler", plugins, "name it as file.py:Class")]
    sent += [(f"the {name}", value, "give a frame") for name, value in inputs.given().items()]
    for what, value, remedy in sent:
        try:
            serialise(value)
        except Exception as error:
            raise ValueError(f"{what} object cannot be sent to the workers ({error}); {remedy}") from error
