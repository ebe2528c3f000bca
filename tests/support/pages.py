"""Reading a report as a person would see it."""

import base64
from html.parser import HTMLParser
from xml.etree import ElementTree


class Report(HTMLParser):
    def __init__(self, folder, name="report.html"):
        super().__init__()
        self.tags, self.pieces, self.images, self.rows = [], [], [], []
        self.feed((folder / name).read_text(encoding="utf-8"))
        self.text = " ".join(self.pieces)
        self.figures = {path.stem for path in (folder / "figures").glob("*.svg")}

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        if tag == "tr":
            self.rows.append([])
        if tag == "img":
            self.images.append(base64.b64decode(dict(attributes)["src"].partition(",")[2]))

    def handle_data(self, data):
        if data.strip() and self.tags[-1] != "style":
            self.pieces.append(data)
            if self.tags[-1] == "td":
                self.rows[-1].append(data)


def svg_texts(content):
    return [
        element.text for element in ElementTree.fromstring(content).iter("{http://www.w3.org/2000/svg}text")
    ]
