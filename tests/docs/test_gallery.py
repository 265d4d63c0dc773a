import re
import runpy

from pfx.formats.folders import models_in
from support import ROOT, SAMPLES

DRAWN = runpy.run_path(ROOT / "docs" / "draw_images.py")
[PAGE] = (ROOT / "docs").rglob("gallery.md")
LINKED = {(PAGE.parent / target).resolve() for target in re.findall(r"\]\(([^)#]+)", PAGE.read_text(encoding="utf-8"))}


def test_every_sample_is_in_the_gallery_with_its_picture():
    samples = list(models_in(SAMPLES))
    wanted = {path.resolve() for path in (*samples, *map(DRAWN["picture_of"], samples))}
    assert len(wanted) == 2 * len(samples) > 0
    assert wanted - LINKED == set(), "describe the sample in gallery.md, and run `make images`"


def test_every_picture_of_the_gallery_is_shown_and_small():
    pictures = list(DRAWN["GALLERY"].iterdir())
    assert [path.name for path in pictures if path.resolve() not in LINKED or path.stat().st_size > 40_000] == []
