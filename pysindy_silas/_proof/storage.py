"""The certificate file: a proof's document as JSON."""

import json
import os
import stat
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from .._errors import CertificateFormatError
from .._text import is_text
from .document import from_document, to_document
from .limits import AnyProof

MAX_BYTES, MAX_MODEL_BYTES = 64 * 2**20, 256 * 2**20
MODEL_FORMAT = "pysindy-silas-model"
_Read = TypeVar("_Read")


def write(path: Path, proof: AnyProof, names: tuple[str, ...]) -> None:
    """Write the file, but only if it could be read back."""
    content = as_content(to_document(proof, names))
    try:
        _named_proof(as_document(content, MAX_BYTES))
    except CertificateFormatError as error:
        raise CertificateFormatError(f"The certificate cannot be saved: {error}.") from None
    replace_whole(path, content)


def as_content(document: dict[str, Any]) -> bytes:
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in document.items()]
    return ("{\n" + ",\n".join(lines) + "\n}\n").encode()


def replace_whole(path: Path, content: bytes) -> None:
    """Write a file whole or not at all. One that is replaced keeps its permissions."""
    if path.exists() and not (path.is_file() or path.is_dir()):  # a pipe or a device stays one
        path.write_bytes(content)
        return
    target = path.resolve()
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        old = target.stat() if target.exists() else None
        mode = stat.S_IMODE(old.st_mode) if old else 0o666
        with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            if old:
                with suppress(OSError, AttributeError):  # only some may give files away
                    os.chown(draft, old.st_uid, old.st_gid)
                os.chmod(draft, mode)  # the umask has cut it down
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        draft.unlink(missing_ok=True)


def read(path: Path) -> tuple[AnyProof, tuple[str, ...]]:
    return read_with(_named_proof, path, "a certificate", "Certificate.save writes one")


def read_with(reader: Callable[[Any], _Read], path: Path, what: str, remedy: str) -> _Read:
    """Return what a reader makes of a file's document. An error says `what` it should have been."""
    with open(path, "rb") as file:
        content = file.read(MAX_BYTES + 1)
    try:
        return reader(as_document(content, MAX_BYTES))
    except CertificateFormatError as error:
        raise CertificateFormatError(
            f"{path} cannot be read as {what}: {error}. {remedy}."
        ) from None


def kind_of(path: str) -> str:
    """Return whether a file holds a "model", "ranges" or else, it seems, a "certificate"."""
    if os.path.isfile(path):  # a pipe can be read only once
        with open(path, "rb") as file, suppress(CertificateFormatError, AttributeError):
            document = as_document(file.read(MAX_MODEL_BYTES + 1), MAX_MODEL_BYTES)
            if document.get("format") == MODEL_FORMAT:
                return "model"
            if document.get("claim") == "ranges":
                return "ranges"
    return "certificate"


def as_document(content: bytes, most_bytes: int) -> Any:
    if len(content) > most_bytes:
        raise CertificateFormatError(f"it is over the limit of {most_bytes // 2**20} MiB")
    try:
        return json.loads(content, object_pairs_hook=_without_repeats)  # detects the encoding
    except (ValueError, RecursionError) as error:
        raise CertificateFormatError(f"it is truncated or not valid JSON ({error})") from None


def _named_proof(document: Any) -> tuple[AnyProof, tuple[str, ...]]:
    proof, names = from_document(document)
    if not all(map(is_text, names)):
        raise CertificateFormatError("names must be printable strings")
    return proof, names


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    # JSON readers disagree on which of two values counts, so two checkers could too.
    if len(result := dict(pairs)) < len(pairs):
        raise ValueError("a key is repeated")
    return result
