"""Writing a file that another process may be reading."""

from pathlib import Path


def write_whole(path: Path, content: str | bytes) -> None:
    """A reader sees the old file or the new one, never half of it."""
    draft = path.with_name(f".{path.name}.part")
    draft.write_bytes(content.encode() if isinstance(content, str) else content)
    draft.replace(path)
