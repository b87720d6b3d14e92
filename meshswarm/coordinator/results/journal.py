"""`journal.jsonl`: one record a line, in causal order."""

from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import msgspec

from meshswarm.broker.records import Record
from meshswarm.errors import InputError

JOURNAL_FORMAT = 1

_encoder = msgspec.json.Encoder(enc_hook=lambda value: value.tolist())
_decoder = msgspec.json.Decoder(Record)


def encode_records(records: list[Record]) -> bytes:
    try:
        return _encoder.encode_lines(records)
    except TypeError:  # MessagePack allows keys that JSON does not
        return b"".join(map(_encode_alone, records))


def _encode_alone(record: Record) -> bytes:
    try:
        return _encoder.encode(record) + b"\n"
    except TypeError:
        return _encoder.encode(msgspec.structs.replace(record, data={"text": repr(record.data)})) + b"\n"


class JournalReader:
    """Reads a journal that may still be growing: each `read` goes on from the last whole line."""

    def __init__(self, folder: Path) -> None:
        self.path = folder if folder.suffix == ".jsonl" else folder / "journal.jsonl"
        self._offset = self._line = 0

    def read(self) -> Iterator[Record]:
        with self._open() as stream:
            stream.seek(self._offset)
            for line in stream:
                if not line.endswith(b"\n"):
                    return
                self._offset += len(line)
                self._line += 1
                try:
                    yield _decoder.decode(line)
                except (msgspec.DecodeError, UnicodeDecodeError) as error:
                    cause = f"this is not a journal record: {error}"
                    raise InputError(cause, file=str(self.path), line=self._line) from None

    def _open(self) -> BinaryIO:
        try:
            return self.path.open("rb")
        except OSError as error:
            cause = f"the journal cannot be read: {error.strerror}"
            raise InputError(cause, hint="Name a run's folder.", file=str(self.path)) from None


def read_journal(folder: str | Path) -> Iterator[Record]:
    return JournalReader(Path(folder)).read()
