"""Tells latitude from longitude by the names of two columns."""

import re
from collections import Counter
from collections.abc import Sequence

from ..errors import InputError

# Whole words come first, since "platform" holds "lat" and "along" holds "long".
_NAMES = [
    (r"\b(lat|latt?itud\w*|breite\w*)\b", r"\b(lon|long|lng|longitud\w*|länge\w*)\b"),
    (r"lat(itude)?\b|\blat(?=d|rad|n\b)", r"(lon|long|lng|longitude)\b|\b(long?|lng)(?=[der])"),
]


def latitude_first(names: Sequence[object]) -> list[int]:
    """The positions of the latitude and the longitude. Names that say nothing keep their order.

    Raises ValueError where the names contradict each other or may contradict the order.
    """
    if len(names) != 2:
        return list(range(len(names)))
    first, second = (_words(str(name)) for name in names)
    own = [" ".join(words) for words in (first - second or first, second - first or second)]
    for latitude, longitude in _NAMES:
        a, b = (bool(re.search(latitude, x)) - bool(re.search(longitude, x)) for x in own)
        if a != b:
            return [0, 1] if a > b else [1, 0]
        if a:
            break
    alike = a or any(re.search(word, " ".join(first & second)) for word in _NAMES[0])
    if alike or ("x" in first - second and "y" in second - first):
        raise InputError(
            f"it is unclear which of the columns {names[0]!r} and {names[1]!r} is the latitude; "
            "name them latitude and longitude, or put y before x"
        )
    return [0, 1]


def _words(name: str) -> Counter[str]:
    return Counter(re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()))
