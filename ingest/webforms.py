"""What a client needs from an ASP.NET page: its hidden fields, its lists and its tables."""

from html.parser import HTMLParser


class FormPage(HTMLParser):
    """``options`` holds the value and label of each list's entries, and ``tables`` each whole table's cells, by id."""

    def __init__(self, html: str) -> None:
        super().__init__()
        self.hidden: dict[str, str] = {}
        self.options: dict[str, list[list[str]]] = {}
        self.tables: dict[str, list[list[str]]] = {}
        self.is_whole = False
        self._list: list[list[str]] | None = None
        self._open_tables: list[tuple[str, list[list[str]]]] = []
        # The row or option whose last entry receives text.
        self._receiver: list[str] | None = None
        self.feed(html)
        self.close()

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        given = {name: value or "" for name, value in attrs}
        rows = self._open_tables[-1][1] if self._open_tables else None
        if tag == "input" and given.get("type", "").lower() == "hidden" and "name" in given:
            self.hidden[given["name"]] = given.get("value", "")
        elif tag == "select":
            self._list = self.options.setdefault(given.get("id", ""), [])
        elif tag == "option" and self._list is not None:
            self._receiver = [given.get("value", ""), ""]
            self._list.append(self._receiver)
        elif tag == "table":
            self._open_tables.append((given.get("id", ""), []))
        elif tag == "tr" and rows is not None:
            rows.append([])
        elif tag in ("td", "th") and rows:
            self._receiver = rows[-1]
            self._receiver.append("")
        elif tag == "br":
            self.handle_data(" ")

    def handle_endtag(self, tag: str) -> None:
        if tag in ("option", "select", "td", "th", "tr", "table"):
            self._receiver = None
        if tag == "select":
            self._list = None
        elif tag == "table" and self._open_tables:
            name, rows = self._open_tables.pop()
            self.tables[name] = [[cell.strip() for cell in row] for row in rows if row]
        elif tag in ("form", "html"):
            self.is_whole = True

    def handle_data(self, data: str) -> None:
        if self._receiver is not None:
            self._receiver[-1] += data
