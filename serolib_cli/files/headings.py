"""What a survey from a file is called, and what it stands for."""

from typing import NamedTuple

from serolib.notes import Note

EVERYBODY, NO_VALUE = "all", "(missing)"
OWN, WHOLE = "own population", "whole population"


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


class Weighting(Note):
    """The note that says which `population` of a census a group is weighted to.

    Two groups that are weighted to the same one are alike in the census's `other_variables`.
    """

    population: str
    other_variables: str
