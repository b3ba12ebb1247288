"""Files with a row for each robot and time, such as `time,robot,x,y`."""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass

from trstl_planner.errors import InputError, did_you_mean
from trstl_planner.logic.lexer import composed
from trstl_planner.traces.csv.header import Header

_COLUMN = re.compile(r"(robot|agent|vehicle)([ _]?(id|name))?", re.IGNORECASE)


def robot_column(header: Header) -> int | None:
    """None if there is no such column, or the other columns name their agents."""
    found = [k for k, name in enumerate(header.names) if _COLUMN.fullmatch(name)]
    is_wide = any(re.search(r"\.[xy]$", name) for name in header.names)
    return found[0] if len(found) == 1 and not is_wide else None


@dataclass(frozen=True)
class RobotRows:
    header: Header
    column: int
    #: Each robot's lines in the file.
    lines: Mapping[str, list[int]]

    @classmethod
    def of(cls, header: Header, column: int, cells: Iterable[tuple[int, str]]) -> "RobotRows":
        lines: dict[str, list[int]] = {}
        for line, cell in cells:
            lines.setdefault(composed(cell.strip()), []).append(line)
        return cls(header, column, lines)

    @property
    def signals(self) -> tuple[str, ...]:
        others = self.header.time_column, self.column
        names = [name for k, name in enumerate(self.header.names) if name and k not in others]
        return tuple(f"{robot}.{name}" for robot in self.lines if robot for name in names)

    @property
    def has_names(self) -> bool:
        """Whether the column could not be a signal."""
        return any(re.fullmatch(r"[^\W\d].*", name) for name in self.lines.keys() - {"nan", "inf"})

    def serves(self, wanted: Collection[str] | None) -> bool:
        """Whether these signals are to be read by robot. None stands for all."""
        header, is_fleet = self.header, len(self.lines.keys() - {""}) > 1
        if wanted is None:
            return is_fleet and self.has_names
        plain = [name for name in wanted if header.find(name, []) is not None]
        if is_fleet and plain and self.column not in (header.find(name, []) for name in plain):
            raise InputError(
                f"The rows are of several robots, so '{plain[0]}' needs one, as in "
                f"{next(filter(None, self.lines))}.{plain[0]}.",
                header.file,
                header.line,
                self.column + 1,
            )
        if not plain and "" in self.lines:
            cause = "This row names no robot."
            raise InputError(cause, header.file, self.lines[""][0], self.column + 1)
        return not plain

    def locate(self, name: str, is_needed: bool, warnings: list[str]) -> tuple[str, int] | None:
        """A signal's robot and column."""
        robot, _, field = composed(name).rpartition(".")
        column = self.header.find(field, warnings) if robot in self.lines else None
        if column is None and is_needed:
            if robot in self.lines or not robot:
                raise self.header.missing(field)
            cause = f"No row is of the robot '{robot}'.{did_you_mean(robot, self.lines)}"
            raise InputError(cause, self.header.file, self.header.line, self.column + 1)
        return None if column is None else (robot, column)
