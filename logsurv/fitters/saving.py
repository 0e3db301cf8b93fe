"""Save and load fitters."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, Self

from ..files import PathLike
from ..storage.document import read_document, write_document
from ..storage.models import describe_model, rebuild_model
from ..storage.values import ModelFileError, decode, encode
from .state import FitterState


class Saving(FitterState):
    """Adds `save` and `load`."""

    def save(self, path: PathLike) -> None:
        """Write the fitted model as JSON, without its training rows. Every later version can open it.

        Parameters
        ----------
        path : str or Path
            An existing file is replaced only once the new one is whole.
        """
        arguments = {name: encode(value) for name, value in self.get_params().items()}
        write_document(
            path, {"fitter": type(self).__name__, "arguments": arguments, "model": describe_model(self._model)}
        )

    @classmethod
    def load(cls, path: PathLike, functions: Mapping[str, Callable[..., Any]] | None = None) -> Self:
        """Open a model that this class saved; see `logsurv.load`."""
        fitter = restore(path, functions, lambda name: cls)
        if getattr(cls, "_family", fitter._family).law.steps != fitter._family.law.steps:
            raise ModelFileError(f"{str(path)!r} holds a {fitter._family.law.name} model. Open it with logsurv.load.")
        return fitter


def restore(
    path: PathLike, functions: Mapping[str, Callable[..., Any]] | None, class_named: Callable[[str], Any]
) -> Any:
    """Return the fitter in a file, as an instance of the class that `class_named` picks."""
    try:
        content = read_document(path)
        model = rebuild_model(content["model"], functions or {})
        fitter = class_named(content["fitter"])(**{name: decode(value) for name, value in content["arguments"].items()})
        fitter._family = model.family
        return fitter._adopt(model)
    except ModelFileError:
        raise
    except (KeyError, IndexError, TypeError, ValueError, AttributeError, SyntaxError, RecursionError) as error:
        raise ModelFileError(f"{str(path)!r} is damaged ({type(error).__name__}: {error}).") from None
