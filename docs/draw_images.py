"""Redraw the pictures in docs/images. It needs Graphviz and Matplotlib, whose versions and fonts change the bytes."""

from __future__ import annotations

import re
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import pfx
from pfx.formats.folders import models_in
from pfx.report.sweeps import narrowed, plot_sweep
from pfx.report.timing import plot_over_time

IMAGES = Path(__file__).parent / "images"
GALLERY = IMAGES / "gallery"
SAMPLES = IMAGES.parent.parent / "samples"


def picture_of(sample: Path) -> Path:
    """`case-study/lines.pfx.json` has the picture `case-study-lines.svg`."""
    return GALLERY / ("-".join(sample.relative_to(SAMPLES).parts).partition(".")[0] + ".svg")


def _shrink(svg: Path) -> None:
    """Leave out comments, tooltips, metadata and needless digits."""
    text = re.sub(r"(?s)<!--.*?-->|<!DOCTYPE.*?>|<(title|metadata)>.*?</\1>", "", svg.read_text(encoding="utf-8"))
    text = re.sub(r'(?s) (d|points)="[^"]*"', lambda path: re.sub(r"(\.\d)\d+", r"\1", path[0]), text)
    svg.write_text(re.sub(r"\s*\n\s*", "\n", text), encoding="utf-8")


def draw_gallery() -> None:
    GALLERY.mkdir(exist_ok=True)
    for sample in models_in(SAMPLES):
        pfx.draw(sample, picture_of(sample))
    repair, shop = SAMPLES / "machine-repair.pnpro", SAMPLES / "shop.pfx.json"
    pfx.draw(shop, GALLERY / "shop-results.svg", results=True)
    pfx.draw(repair, GALLERY / "machine-repair-chain.svg", chain=True, results=True)
    with TemporaryDirectory() as folder:
        pfx.convert(shop, net := Path(folder) / "shop.pnml")
        pfx.draw(net, GALLERY / "shop-net.svg")
    sweep = pfx.sweep(shop, {"load": range(1, 16)})
    plot_sweep(GALLERY / "shop-sweep.svg", narrowed(sweep, ["response_time(cpu)", "response_time(db)"]))
    plot_over_time(GALLERY / "machine-repair-passage.svg", pfx.passage(repair, "fail", "accept"))
    for svg in GALLERY.glob("*.svg"):
        _shrink(svg)


def draw_others() -> None:
    pfx.draw(SAMPLES / "case-study" / "system.pfx.json", IMAGES / "case-study.png", results=True)
    pfx.draw(SAMPLES / "web-service.pfx.yaml", IMAGES / "web-service.png")
    sweep = pfx.sweep(SAMPLES / "gateways.pepa", {"q": [n / 20 for n in range(10, 20)], "lambda": [150, 200, 250]})
    plot_sweep(IMAGES / "gateways.png", narrowed(sweep, ["response_time(job)"]))


if __name__ == "__main__":
    warnings.simplefilter("ignore", pfx.ModelWarning)
    draw_gallery()
    draw_others()
