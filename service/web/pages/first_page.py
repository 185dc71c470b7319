"""What goes on the bulletin's first page, so that it prints on one A4 sheet. The rest goes overleaf.

Heights are in printed lines, and err on the tall side: fonts differ, and so do the lengths of languages.
"""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

from caudal.reservoir.promises import USUAL_RELIABILITY
from service.views.changes import News
from service.views.systems import SystemDetail
from service.wording import Words

# What is left of the sheet under its heading, less the titles and captions that are always there.
LINES = 43
KEPT_FOR_CHANGES = 4
LETTERS_A_LINE, LETTERS_OF_A_NAME = 98, 17


@dataclass(frozen=True)
class FirstPage:
    """With room to spare each system is ``detailed``; otherwise each is a row of one table."""

    detailed: bool
    systems: Sequence[SystemDetail]
    more_systems: Sequence[SystemDetail]
    changes: Sequence[News]
    more_changes: Sequence[News]


def first_page(words: Words, systems: Sequence[SystemDetail], changes: Sequence[News], heading: str) -> FirstPage:
    """The systems come worst first, so those are the ones that stay."""
    room = LINES - len(heading) // 60
    heights = [_detailed_height(words, system) for system in systems]
    detailed = sum(heights) <= room - KEPT_FOR_CHANGES
    if not detailed:
        heights, room = [_row_height(system) for system in systems], room - 3
    shown = _fitting(heights, room - KEPT_FOR_CHANGES)
    told = _fitting([_lines(f"{one.name}: {one.text}") + 0.2 for one in changes], room - sum(heights[:shown]))
    return FirstPage(detailed, systems[:shown], systems[shown:], changes[:told], changes[told:])


def _fitting(heights: Sequence[float], room: float) -> int:
    return next((count for count in range(len(heights)) if sum(heights[: count + 1]) > room), len(heights))


def _lines(text: str, letters: int = LETTERS_A_LINE) -> int:
    return len(textwrap.wrap(text, letters))


def _detailed_height(words: Words, system: SystemDetail) -> float:
    doubts = [f"{name:.<70} {words.reason(one.message)}" for name, values in system.suspect.items() for one in values]
    if system.risk is None:
        return 3 + _lines(words.reason(system.note or ""))
    reasons = {one.use: one.reason for one in system.promises if one.reason and one.reliability >= USUAL_RELIABILITY}
    texts = [f"{use}{'.' * 20} {words.reason(why)}" for use, why in reasons.items()]
    texts += [*doubts, *map(words.reason, system.risk.notes)]
    return 9 + 1.5 * (_lines(system.name, 60) + _lines_of_uses(system, 24)) + sum(map(_lines, texts))


def _row_height(system: SystemDetail) -> float:
    return 0.4 + max(
        1 + _lines(system.name, LETTERS_OF_A_NAME), _lines_of_uses(system, LETTERS_OF_A_NAME), 2 if system.risk else 3
    )


def _lines_of_uses(system: SystemDetail, letters: int) -> int:
    return sum(_lines(one.use, letters) for one in system.promises if one.reliability == USUAL_RELIABILITY)
