"""Splits a name into words, so that its spelling does not matter."""

import re
import unicodedata
from functools import lru_cache

LONGEST_NAME = 200
"""Costly searches read only so many characters of a name."""


@lru_cache(maxsize=4096)
def words(name: str) -> str:
    """Returns a name in lower case without accents, split at signs, digits and capitals: Dir78mS gives "dir m s"."""
    plain = unicodedata.normalize("NFKD", name[:LONGEST_NAME]).encode("ascii", "ignore").decode()
    return " ".join(re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", plain)).lower()


def last_part(name: str) -> str:
    """Returns what follows the last dot, which for a nested field is its own name."""
    return name.split(".")[-1]
