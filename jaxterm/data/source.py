"""Where a panel's yields come from, for reports."""

from typing import NamedTuple


class Source(NamedTuple):
    files: tuple[str, ...] = ()
    """Their names without folders, which a report should not give away."""
    converted: bool = False
    """Whether they were quoted as par yields."""
    curve: str | None = None
    """What their file says that they are: "nominal", "real", or "inflation" for breakeven rates."""

    def plus(self, other: "Source") -> "Source":
        files = tuple(dict.fromkeys(self.files + other.files))
        return Source(files, self.converted or other.converted, self.curve or other.curve)
