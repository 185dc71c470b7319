"""The words and number formats of the pages, the charts and the bulletin."""

from service.wording.words import Words

__all__ = ["Words"]
