"""The home of words: messages, their catalogues, and the formats of numbers and dates."""

from caudal.text.catalogue import LANGUAGES, Language
from caudal.text.messages import Message, Text, counted, from_codes, in_language, with_codes

__all__ = ["LANGUAGES", "Language", "Message", "Text", "counted", "from_codes", "in_language", "with_codes"]
