"""Where monitoring keeps its records, and how it tells a live process from a dead one."""

import sys
from collections.abc import Callable
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import TypeVar

from filelock import FileLock
from pydantic import BaseModel, ValidationError

from indexfund.schemas.errors import IndexFundError, StorageError
from indexfund.storage.atomic import write_file
from indexfund.storage.home import Home
from indexfund.storage.records import checksum, damaged, encode_record, read_record

Model = TypeVar("Model", bound=BaseModel)


class Dismissed(BaseModel):
    """The keys of the problems that a person has chosen to live with."""

    keys: list[str] = []

    @staticmethod
    def path(home: Home) -> Path:
        return monitoring_folder(home) / "dismissed.json"


def monitoring_folder(home: Home) -> Path:
    return home.root / "monitoring"


def save(path: Path, model: BaseModel) -> None:
    write_file(path, encode_record(model.model_dump(mode="json")))


def load(path: Path, model: type[Model]) -> Model | None:
    """None if there is no such record. Its writer may remove it at any moment."""
    try:
        return model.model_validate(read_record(path))
    except ValidationError:
        raise damaged(path, "its fields are not the expected ones") from None
    except StorageError:
        if path.exists():
            raise
        return None


def remembered(path: Path, inputs: object, model: type[Model], work: Callable[[], Model]) -> Model:
    """What `work` gives, kept in a file until `inputs` change."""
    digest = checksum(ascii((inputs, sorted(model.model_fields))).encode())
    with suppress(IndexFundError, ValidationError):  # a copy that is absent or damaged is worked out afresh
        if (record := read_record(path)).get("inputs") == digest:
            return model.model_validate(record["answer"])
    answer = work()
    with suppress(IndexFundError):  # status must answer on a full disk, and for a user who may only read
        write_file(path, encode_record({"inputs": digest, "answer": answer.model_dump(mode="json")}))
    return answer


def is_held(lock_file: Path) -> bool:
    """Whether a live process holds the lock. The system frees the locks of a dead one."""
    try:
        if sys.platform == "win32":
            with FileLock(lock_file, blocking=False) if lock_file.exists() else nullcontext():
                return False
        import fcntl

        with lock_file.open(
            "rb"
        ) as file:  # a shared lock, so that two who ask do not mistake each other for the holder
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except FileNotFoundError:
        return False
    except OSError:
        return True
    return False
