"""Open a page in headless Chromium, with no network, and measure it."""

import html
import json
import re
import shutil
import subprocess

import pytest

# A window cannot be as narrow as a phone, and a frame can.
_FRAME = """<!doctype html><meta charset="utf-8"><body><script>
function measure(frame) {
  const page = frame.contentDocument, all = query => [...page.querySelectorAll(query)];
  const smallestText = image => {
    const svg = atob(image.src.split(",")[1]);
    const sizes = [...svg.matchAll(/font(?:-size)?: ([\\d.]+)px/g)].map(x => +x[1]);
    return Math.min(...sizes) * image.width / svg.match(/viewBox="0 0 ([\\d.]+)/)[1];
  };
  frame.title = JSON.stringify({
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    images: all("img").map(x => ({loaded: x.naturalWidth > 0, text: smallestText(x)})),
    scrolling_tables: all(".scroll").filter(x => x.scrollWidth > x.clientWidth + 1).length,
    fetched: frame.contentWindow.performance.getEntriesByType("resource").map(x => x.name),
    tags: [...new Set(all("body *").map(x => x.localName))],
    opening: all("header > *").map(x => x.localName),
    picture_ends: all("figure")[0].getBoundingClientRect().bottom,
    text: page.body.innerText,
  });
}
</script>"""


def _chromium(folder, *arguments):
    if not (program := shutil.which("chromium")):
        pytest.skip("needs Chromium; `bash ci/browser.sh` installs it")
    offline = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
    options = ["--headless", "--no-sandbox", "--disable-gpu", f"--user-data-dir={folder / 'profile'}"]
    command = [program, *options, *offline, *arguments]
    return subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, check=True).stdout


def measured(page, folder):
    """What a reader gets on a desktop, on a phone, and within the margins of an A4 sheet."""
    as_printed = page.replace("@media print", "@media all").replace("@media screen", "@media speech")
    views = {"desktop": (page, 1280), "phone": (page, 360), "paper": (as_printed, 680)}
    frames = (
        f'<iframe onload="measure(this)" width="{width}" height="800" srcdoc="{html.escape(text)}"></iframe>'
        for text, width in views.values()
    )
    (folder / "frames.html").write_text(_FRAME + "".join(frames), "utf-8")
    dom = _chromium(folder, "--hide-scrollbars", "--dump-dom", (folder / "frames.html").as_uri())
    found = [json.loads(html.unescape(x)) for x in re.findall(r' title="(\{[^"]*)"', dom)]
    return dict(zip(views, found, strict=True))


def printed_pages(path, folder):
    _chromium(folder, f"--print-to-pdf={folder / 'page.pdf'}", path.as_uri())
    return len(re.findall(rb"/Type\s*/Page\b", (folder / "page.pdf").read_bytes()))
