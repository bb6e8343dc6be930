"""A command line's fingerprint, and the secrets that it may hold."""

import contextlib
import os
import re
from collections.abc import Collection, Iterator, Sequence

from ..fingerprint import Identity, Kind, Part, digest, slow_digest

_MOST_BYTES = 2**24  # of a file that are hashed
_SHORTEST_SECRET = 4


def _pieces(words: Sequence[str]) -> Iterator[str]:
    """Each word, and what it holds, as in --token=abc, -pabc, user:abc@host or a quoted script."""
    for word in words:
        for piece in word, word.partition("=")[2], *re.split(r"""[\s=:@&?,;'"<>|()]+""", word):
            yield piece
            if re.match(r"-\w", piece):
                yield piece[2:]


def files_in(words: Sequence[str]) -> list[str]:
    """The files that a command names, such as its script. A program on the PATH is not one."""
    return [piece for piece in dict.fromkeys(_pieces(words)) if os.path.isfile(piece)]


class CommandIdentity(Identity):
    def __init__(
        self,
        words: Sequence[str],
        settings: dict[str, bytes],
        unseen: Collection[str],
        label: object,
    ) -> None:
        """The program never gets the files that are `unseen`, which have whole paths."""
        self._words = words
        self._files = [path for path in files_in(words) if os.path.abspath(path) not in unseen]
        self._fixed = {"command": Part(slow_digest("\0".join(words)), Kind.SOURCE)}
        self._fixed |= {name: Part(digest(text), Kind.SOURCE) for name, text in settings.items()}
        super().__init__(label)

    def parts(self) -> dict[str, Part]:
        """A file that is named may be one that the program writes."""
        parts = dict(self._fixed)
        for path in self._files:
            with contextlib.suppress(OSError), open(path, "rb") as file:
                content = digest(str(os.path.getsize(path)), file.read(_MOST_BYTES))
                kind = Kind.SOURCE if path == self._words[0] else Kind.DATA
                parts[f"file {path!r}"] = Part(content, kind)
        return parts

    def without_secrets(self, failure: str) -> str:
        """A program may repeat its arguments as it fails. The first line is our own."""
        ours, end, theirs = failure.partition("\n")
        for piece in sorted(set(_pieces(self._words[1:])), key=len, reverse=True):
            is_flag = re.fullmatch(r"--[a-z][a-z-]*", piece)
            if len(piece) >= _SHORTEST_SECRET and not is_flag and not os.path.exists(piece):
                theirs = theirs.replace(piece, "***")
        return ours + end + theirs
