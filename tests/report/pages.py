"""Read back what a report holds."""

import base64
import csv
from html.parser import HTMLParser
from xml.etree import ElementTree


class Page(HTMLParser):
    """The text, the tags, the links, and each plot's text by its title."""

    def __init__(self, path):
        super().__init__()
        self.text, self.tags, self.links, self.plots = "", set(), [], {}
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        given = dict(attributes)
        self.links += [given[name] for name in ("src", "href") if name in given]
        if tag == "img":
            svg = ElementTree.fromstring(base64.b64decode(given["src"].partition(",")[2]))
            texts = [node.text or "" for node in svg.iter("{http://www.w3.org/2000/svg}text")]
            self.plots[given["alt"]] = texts

    def handle_data(self, data):
        self.text += data


def rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))
