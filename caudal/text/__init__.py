"""The home of words: messages, their catalogues, and the formats of numbers and dates."""
