"""A page as its reader meets it."""

from html.parser import HTMLParser


class Reading(HTMLParser):
    """``text`` is all the words, ``rows`` the cells of every table row, and ``tags`` each tag with its attributes."""

    def __init__(self, html):
        super().__init__()
        self.tags, self._rows, self._pieces, self._cell = [], [], [], None
        self.feed(html)
        self.text = _tidy(self._pieces)
        self.rows = [[_tidy(cell) for cell in row] for row in self._rows]

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))
        if tag == "tr":
            self._rows.append([])
        if tag in ("td", "th"):
            self._cell = []
            self._rows[-1].append(self._cell)

    def handle_endtag(self, tag):
        if tag in ("td", "th"):
            self._cell = None

    def handle_data(self, data):
        self._pieces.append(data)
        if self._cell is not None:
            self._cell.append(data)

    def values(self, tag, attribute):
        return [found[attribute] for name, found in self.tags if name == tag and attribute in found]

    def rows_of(self, heading):
        return [row[1:] for row in self.rows if row[0].startswith(heading)]


def read(web, path, status=200, **query):
    response = web.get(path, **query)
    assert response.status_code == status, response.text
    return Reading(response.text)


def _tidy(pieces):
    return " ".join(" ".join(pieces).split())
