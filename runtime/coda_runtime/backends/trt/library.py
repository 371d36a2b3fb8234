"""TensorRT or TensorRT for RTX, whose Python interfaces are alike."""

from functools import cache
from importlib import import_module
from typing import Any

from coda_runtime.backends.trt.gpu import INSTALL
from coda_runtime.errors import CodaError

STANDARD, RTX = "tensorrt", "tensorrt_rtx"
OLDEST_STANDARD = 10


class Library:
    def __init__(self, name: str, module: Any) -> None:
        self.name, self.module, self.version = name, module, str(module.__version__)
        self.errors: list[str] = []
        errors = self.errors

        class Logger(module.ILogger):
            """TensorRT reports a failure as None or False, and gives the reason only to its logger."""

            def log(self, severity: Any, message: str) -> None:
                if int(severity) <= int(module.ILogger.ERROR):
                    errors.append(" ".join(message.split()))

        self.logger = Logger()  # TensorRT allows one for a process
        module.init_libnvinfer_plugins(self.logger, "")

    def last_error(self) -> str:
        reason = self.errors[0] if self.errors else "it gave no reason"
        self.errors.clear()
        return reason[:300]


@cache
def load_library(*names: str) -> Library:
    """The first of them that is installed."""
    for name in names:
        try:
            module = import_module(name)
        except ModuleNotFoundError:
            continue
        except (ImportError, OSError) as error:
            raise CodaError(f"{name}: cannot be loaded ({error}); {INSTALL}") from error
        if name == STANDARD and int(module.__version__.split(".")[0]) < OLDEST_STANDARD:
            raise CodaError(
                f"{name}: version {module.__version__} is too old; install {OLDEST_STANDARD} or later"
            )
        return Library(name, module)
    raise CodaError(f"{' or '.join(names)}: not installed; {INSTALL}")
