import pytest
from lxml import etree
from pytest import approx

from pfx.ir.diagnostics import NoAnswer
from support import SAMPLES
from support.queueing_files import PMIF, exact_measures, faults, read, round_trip, warnings, write
from support.queueing_networks import TIMES, loop, one_queue, random_network

SHOP = (SAMPLES / "bookshop.pmif").read_text()
TWO_QUEUES = {"cpu": 0.5 / 0.5, "disk": 0.6 / 0.4}
THINKING = """<QueueingNetworkModel>
<Node><Server Name="d" Quantity="1" SchedulingPolicy="IS"/></Node>
<Node><Server Name="q" Quantity="1" SchedulingPolicy="FCFS"/></Node>
<Workload><ClosedWorkload WorkloadName="a" NumberOfJobs="2" ThinkTime="1" ThinkDevice="d">
<Transit To="q" Probability="1"/></ClosedWorkload></Workload>
<ServiceRequest><TimeServiceRequest WorkloadName="a" ServerID="q" ServiceTime="1">
<Transit To="d" Probability="1"/></TimeServiceRequest></ServiceRequest></QueueingNetworkModel>"""


def means(text):
    return {name: value for name, value in exact_measures(read(text)[0])["mean"].items() if "." not in name}


@pytest.mark.parametrize(
    "text",
    [
        SHOP,
        SHOP.replace(' NumberOfVisits="4"', ""),
        SHOP.replace('ServiceTime="0.02" TimeUnits="sec"', 'ServiceTime="20" TimeUnits="Ms"'),
        SHOP.replace('ArrivalRate="10" TimeUnits="sec"', 'ArrivalRate="600" TimeUnits="min"'),
    ],
)
def test_the_sample_is_two_textbook_queues(text):
    assert means(text) == approx(TWO_QUEUES)


def test_a_think_device_is_a_delay_whatever_its_quantity():
    # The weights of 0, 1 and 2 jobs at the queue are 1, 2 and 2.
    assert means(THINKING)["q"] == approx(6 / 5)


def test_the_transits_outrank_the_visits_and_the_demand_is_kept():
    text = SHOP.replace('NumberOfVisits="4"', 'NumberOfVisits="8"')
    assert "the transits give 4" in warnings(text)
    assert means(text) == approx(TWO_QUEUES)


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ('"0.25"', '"0.2"', "sum to 0.95"),
        ('<Transit To="done"', '<ForkTransit To="done"', "ForkTransit"),
        ('"PS"', '"LIFO"', "LIFO"),
        ('To="disk"', 'To="disc"', "no node 'disc'"),
        ('ArrivesAt="web"', 'ArrivesAt="cpu"', "not a SourceNode"),
        ('ServerID="disk"', 'ServerID="cpu"', "two times"),
        ('"10" TimeUnits="sec"', '"10" TimeUnits="week"', "no time unit 'week'"),
        (' ServiceTime="0.02"', "", "ServiceTime"),
    ],
)
def test_faults(old, new, fault):
    assert fault in faults(SHOP.replace(old, new))


@pytest.mark.parametrize("seed", range(6))
def test_a_product_form_network_comes_back_with_the_same_results(seed):
    original = random_network(seed, seed & 1, False)
    before, after = exact_measures(original), exact_measures(round_trip(PMIF, original))
    for kind in ("mean", "throughput", "utilisation", "response_time"):
        assert after[kind] == approx(before[kind], rel=1e-9)


def test_names_are_distinct_xml_identifiers_and_come_back():
    original = one_queue("1 q", ("1 q", "Source", "é"))
    text, _ = write(PMIF, original)
    names = etree.fromstring(text.encode()).xpath("Node/*/@Name | Workload/*/@WorkloadName")
    assert len(set(names)) == len(names) == 6
    assert all(name.isidentifier() for name in names)
    assert [job_class.name for job_class in read(text)[0].model.classes] == ["1 q", "Source", "é"]


@pytest.mark.parametrize(
    ("original", "loss"),
    [(one_queue(capacity=2), "capacity"), (one_queue(time=TIMES[1]), "exponential"), (loop(speeds=[1, 1.5]), "speeds")],
)
def test_losses(original, loss):
    assert loss in write(PMIF, original)[1][0]


def test_class_switching_is_refused():
    with pytest.raises(NoAnswer, match="switches class"):
        write(PMIF, random_network(1, True, True))
