"""What a drawing looks like, judged from the boxes and curves that Graphviz reports."""

import json
import shutil
import subprocess
from itertools import combinations, pairwise

import pytest

from pfx.kinds.net.draw.geometry import Box, Page
from support import SAMPLES, pfx_command, saved

pytestmark = pytest.mark.skipif(not shutil.which("dot"), reason="needs Graphviz")


class Picture:
    def __init__(self, *arguments):
        self.ran = pfx_command("draw", *arguments)
        assert self.ran.status == 0, self.ran.err
        done = subprocess.run(["dot", "-Tjson"], input=self.ran.out.encode(), capture_output=True, check=True)
        assert not done.stderr
        self.graph = json.loads(done.stdout)
        self.nodes, self.edges = self.graph["objects"], self.graph.get("edges", [])

    def words(self, *parts):
        return [step["text"] for part in parts for step in part.get("_ldraw_", ()) if step["op"] == "T"]

    def text_boxes(self):
        for part in (*self.nodes, *self.edges):
            for step in part.get("_ldraw_", ()):
                if step["op"] == "T" and step["text"].strip():
                    x, y = step["pt"]
                    left = x - step["width"] * {"l": 0, "c": 0.5, "r": 1}[step["align"]]
                    yield step["text"], (left + 1, y, left + step["width"] - 1, y + 6)

    def curve_points(self):
        for edge in self.edges:
            [controls] = [[complex(*p) for p in step["points"]] for step in edge["_draw_"] if step["op"] in "bB"]
            for start in range(0, len(controls) - 1, 3):
                a, b, c, d = controls[start : start + 4]
                steps = int(abs(d - a) / 3) + 8
                for t in (step / steps for step in range(steps)):
                    yield (1 - t) ** 3 * a + 3 * (1 - t) ** 2 * t * b + 3 * (1 - t) * t**2 * c + t**3 * d

    def spoilt(self):
        """The texts that an arrow crosses or that another text covers."""
        texts, points = list(self.text_boxes()), list(self.curve_points())
        crossed = [word for word, box in texts if any(inside(point, box) for point in points)]
        return crossed + [
            (one, other)
            for (one, a), (other, b) in combinations(texts, 2)
            if max(a[0], b[0]) < min(a[2], b[2]) and max(a[1], b[1]) < min(a[3], b[3])
        ]

    def frames(self):
        """The words inside each frame."""
        for node in self.nodes:
            if node.get("style") == "rounded,filled":
                (x, y), width, height = centre(node), 36 * float(node["width"]), 36 * float(node["height"])
                box = x - width, y - height, x + width, y + height
                yield self.words(*(other for other in self.nodes if inside(complex(*centre(other)), box)))


def centre(node):
    return tuple(map(float, node["pos"].split(",")))


def inside(point, box):
    return box[0] < point.real < box[2] and box[1] < point.imag < box[3]


def translated(tmp_path, sample, name):
    assert pfx_command("convert", SAMPLES / sample, "-o", tmp_path / name).status == 0
    return tmp_path / name


@pytest.mark.parametrize("name", ["shop.pnml", "shop.pnpro"])
def test_a_translated_net_has_clear_labels_whole_rates_and_a_box_for_each_station(tmp_path, name):
    picture = Picture(translated(tmp_path, "shop.pfx.json", name))
    assert picture.spoilt() == []
    assert "…" not in picture.ran.out
    assert any("max(#cpu_api_jobs + #cpu_batch_jobs, 1" in line for line in picture.words(picture.graph))
    owners = [
        {word.partition("_")[0] for word in words if word[:2] in ("cp", "db", "id")} for words in picture.frames()
    ]
    assert owners == [{"cpu"}, {"db"}, {"idle"}]


def test_the_net_of_a_composition_has_a_box_for_each_component(tmp_path):
    picture = Picture(translated(tmp_path, "closed-ring.pfx.json", "ring.pnml"))
    assert sorted(words[1] for words in picture.frames()) == ["cpu", "fast", "slow"]
    assert picture.spoilt() == []


@pytest.mark.parametrize(
    "sample",
    ["polling.pfx.yaml", "server-timeout.pfx.yaml", "shared-database.pnml", "two-stage-queues/flushed.pepa"],
)
def test_nothing_runs_through_a_label(sample):
    picture = Picture(SAMPLES / sample)
    assert picture.spoilt() == []
    assert list(picture.frames()) == []


def test_the_loops_of_a_state_share_one_arrow_that_lists_them(tmp_path):
    picture = Picture(saved(tmp_path, "P = (a, 1).P + (b, 2).P + (c, 3).Q; Q = (d, 4).P; P", "loops.pepa"))
    labels = [[word.strip() for word in picture.words(edge)] for edge in picture.edges]
    assert sorted(labels) == [["(a, 1)", "(b, 2)"], ["(c, 3)"], ["(d, 4)"]]
    assert picture.spoilt() == []


def test_a_long_command_is_not_cut_short():
    picture = Picture(SAMPLES / "backup-link.prism")
    assert any(word.endswith("(packets′=packets - 1)") for word in picture.words(*picture.nodes))


def test_a_chain_names_its_states_by_their_markings_and_warns_of_nothing():
    picture = Picture(SAMPLES / "machine-repair.pnpro", "--chain", "--results", "-D", "N=1")
    # One machine fails at the rate 0.2 and is back at the rate 0.9.
    expected = [["working=1", f"p = {0.9 / 1.1:.4g}"], ["broken=1", f"p = {0.2 / 1.1:.4g}"]]
    assert [picture.words(node) for node in picture.nodes] == expected
    assert picture.ran.err == ""


def test_states_that_read_alike_stay_apart(tmp_path):
    steady = [f"C{n} = (tick{n}, 1).C{n};" for n in range(40)]  # more processes than a description lists
    system = " <> ".join([*(f"C{n}" for n in range(40)), "Up"])
    model = saved(tmp_path, f"{' '.join(steady)} Up = (fail, 1).Down; Down = (mend, 1).Up; {system}", "many.pepa")
    assert len(Picture(model, "--chain").nodes) == 2


def test_nodes_at_one_spot_or_far_apart_are_still_drawn(tmp_path):
    for x in (0, 1e12):
        place = {"name": "p", "tokens": 1, "position": {"x": 0, "y": 0}}
        arcs = {"inputs": [{"place": "p"}], "outputs": [{"place": "p"}]}
        transition = {"name": "t", "rate": 1, "position": {"x": x, "y": 0}, **arcs}
        model = saved(tmp_path, {"pfx": 1, "model": {"kind": "gspn", "places": [place], "transitions": [transition]}})
        assert len(Picture(model).edges) == 2


def test_a_detour_takes_the_nearer_side_and_the_next_one_keeps_clear_of_it():
    page = Page([Box(10, -10, 90, 50)])
    first, second = page.route([0j, 100 + 0j]), page.route([0j, 100 + 0j])
    assert max(turn.imag for turn in second[1:-1]) < min(turn.imag for turn in first[1:-1]) < -10


def test_a_detour_passes_round_a_wall_of_boxes():
    wall = [Box(40, top, 60, top + 30) for top in range(-105, 105, 30)]
    path = Page(wall).route([0j, 100 + 0j])
    assert not any(box.cut_by(*ends) for box in wall for ends in pairwise(path))
