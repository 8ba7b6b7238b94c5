"""Finding a person model's file: by its path, in a folder, or on the Hugging Face hub."""

import re
from collections.abc import Sequence
from pathlib import Path

from agent.errors import SetupError

ON_A_HUB = re.compile(r"(?P<repository>\w[\w.-]*/\w[\w.-]*)(?:/(?P<file>.+\.onnx))?")
USUAL_NAME = "model.onnx"
NAMES_SHOWN = 5


def find_model(source: str, *, may_download: bool = True) -> Path:
    """`source` is a file, a folder, `owner/name` or `owner/name/file.onnx`. The disk comes first."""
    path = Path(source)
    if path.is_dir():
        names = [each.relative_to(path).as_posix() for each in path.rglob("*") if each.is_file()]
        return path / _the_model_among(names, source)
    if path.is_file():
        return path

    named = ON_A_HUB.fullmatch(source)
    if not (named and may_download) or named["repository"].endswith(".onnx"):
        choices = "an ONNX file or its folder" + (", or owner/name on Hugging Face" if may_download else "")
        raise SetupError(f"{source}: no such file or folder; as the person model, give {choices}.")
    return _download(named["repository"], named["file"])


def _download(repository: str, name: str | None) -> Path:
    try:
        import huggingface_hub as hub
    except ImportError as error:
        raise SetupError(
            f"{repository}: no such file, and a Pi fetches no models. "
            "Use `meshproof provision --person-model`."
        ) from error

    try:
        name = name or _the_model_among(hub.list_repo_files(repository), repository)
        return Path(hub.hf_hub_download(repository, name))
    except SetupError:
        raise
    except Exception as error:  # the hub's own errors, its HTTP library's and the disk's
        raise SetupError(
            f"{repository}: is no folder here, and cannot be fetched from Hugging Face "
            f"({type(error).__name__}). Check the name and the internet connection, or give a folder."
        ) from error


def _the_model_among(names: Sequence[str], source: str) -> str:
    shown = [name for name in names if "/." not in f"/{name}"]  # a Mac leaves a hidden twin of each file
    models = sorted(name for name in shown if name.lower().endswith(".onnx"))
    usual = [name for name in models if name.rpartition("/")[2] == USUAL_NAME]
    if len(usual or models) == 1:
        return (usual or models)[0]
    if not models:
        raise SetupError(f"{source}: has no .onnx file; give a YOLO detector that is exported to ONNX.")
    raise SetupError(
        f"{source}: has several models ({', '.join(models[:NAMES_SHOWN])}); "
        f"name one, as in {source.rstrip('/')}/{models[0]}."
    )
