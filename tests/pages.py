"""A page and a summary, read as their reader would."""

import re
from html.parser import HTMLParser

import pp_reconfig as ppr


def said(result):
    """The summary on one line, wherever it was wrapped."""
    return " ".join(result.summary().split())


class Page(HTMLParser):
    """`sections` has, by title, the rows of text cells. `banner` is the tone, and then its sentences."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.pictures, self.text = set(), [], [], ""
        self.sections, self._title, self._inside = {"": []}, "", []
        source = path.read_text(encoding="utf-8")
        tone, banner = re.search(r'<div class="banner (\w+)">(.*?)</div>', source).groups()
        self.banner = [tone, *(re.sub("<.*?>", "", text) for text in re.findall("<p>(.*?)</p>", banner))]
        self.feed(source)

    @classmethod
    def of(cls, result, folder, **options):
        ppr.write_report(result, folder / "page.html", **options)
        return cls(folder / "page.html")

    def rows(self, title):
        """By heading. Remarks and the headings of groups are left out."""
        head, *body = self.sections[title]
        return [dict(zip(head, row, strict=True)) for row in body if len(row) == len(head)]

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]
        self.pictures += [value for name, value in attributes if name == "alt"]
        if tag == "h2":
            self._title = ""
        elif tag == "tr":
            self.sections[self._title].append([])
        elif tag in ("td", "th"):
            self.sections[self._title][-1].append("")
        elif tag == "br":
            self.handle_data(" / ")
        self._inside += [tag] * (tag in ("h2", "td", "th", "style"))

    def handle_endtag(self, tag):
        if tag == "h2":
            self.sections[self._title] = []
        if self._inside[-1:] == [tag]:
            self._inside.pop()
        self.text += " " * (tag in ("td", "th", "p", "li", "h1", "h2"))

    def handle_data(self, data):
        if self._inside == ["h2"]:
            self._title += data
        elif self._inside in (["td"], ["th"]):
            self.sections[self._title][-1][-1] += data
        self.text += data * (self._inside != ["style"])
