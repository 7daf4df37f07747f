"""What a survey from a file is called."""

from typing import NamedTuple

EVERYBODY, NO_VALUE = "all", "(missing)"


class Heading(NamedTuple):
    """A survey's place in a table of results.

    It is the `level` of a `variable`, such as F of sex, `within` a larger group if there is one.
    A survey that is no variable's level has only `within`. Everybody has none of the three.
    """

    within: str = ""
    variable: str = ""
    level: str = ""

    @property
    def label(self) -> str:
        own = f"{self.variable}: {self.level}" if self.variable else ""
        return ", ".join(filter(None, (self.within, own))) or EVERYBODY
