"""Text in the one form that keywords are searched in."""

import re
from functools import lru_cache

_JOINTS = re.compile(
    r"[-_]|(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Za-z])(?=\d)|(?<=\d)(?=[A-Za-z])|(?<=\w)\.(?=[^\W\d])"
)


@lru_cache(maxsize=4096)
def plain(text: str) -> str:
    """The text in lower case, with a blank between words however they were joined."""
    return _JOINTS.sub(" ", text).lower()
