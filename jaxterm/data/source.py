"""Where a panel's yields come from, for reports."""

from typing import NamedTuple


class Source(NamedTuple):
    files: tuple[str, ...] = ()
    """Their names without folders, which a report should not give away."""
    converted: bool = False
    """Whether they were quoted as par yields."""

    def plus(self, other: "Source") -> "Source":
        files = tuple(dict.fromkeys(self.files + other.files))
        return Source(files, self.converted or other.converted)
