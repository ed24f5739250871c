"""Read a report's page."""

import json
import re
from html.parser import HTMLParser

NASTY = '<img src=x onerror="alert(1)"> $\\frac{$ & {0}'


class Page(HTMLParser):
    """A page's elements, its visible text, and the animation's samples."""

    def __init__(self, path):
        super().__init__()
        self.source = path.read_text(encoding="utf-8")
        self.elements, self.text, self.scenes = [], "", None
        self.feed(self.source)

    def handle_starttag(self, tag, attrs):
        self.elements.append((tag, dict(attrs)))

    def handle_data(self, data):
        if self.cdata_elem not in ("script", "style"):
            self.text += data + "|"
        elif self.elements[-1][1].get("type") == "application/json":
            self.scenes = json.loads(data)

    def count(self, name, css=None):
        return sum(tag == name and css in (None, a.get("class")) for tag, a in self.elements)

    def assert_self_contained(self):
        source = self.source.replace("/*! https://github.com/leeoniya/uPlot", "")  # its credit
        assert not re.search(r"https?:|@import|url\((?!#)", source)
        links = [v for _, a in self.elements for k, v in a.items() if k.endswith(("href", "src"))]
        assert all(link.startswith("#") for link in links)
