import pytest

from stream.intake.deliveries import Deliveries

RATE_HZ = 100
SILENCE = [(n / 2, 0) for n in range(2, 20)]


def pulled(*pulls):
    deliveries = Deliveries(0.0)
    for now, n_samples in pulls:
        deliveries.note_pull(now, n_samples, RATE_HZ)
    return deliveries


@pytest.mark.parametrize(
    ("pulls", "n_waiting", "expected"),
    [
        pytest.param([(0.5, 0)], 0, None, id="nothing came"),
        pytest.param([(0.45, 0), (0.5, 5), (1, 0)], 0, 0.5, id="on time"),
        pytest.param([(0.5, 50), (1.2, 10)], 0, 0.6, id="gathered, or briefly held up"),
        pytest.param([(0.5, 50)], 300, 3.5, id="never pulled"),
        pytest.param([(0.5, 50), (9, 200), (9.1, 100)], 100, 4.5, id="pulled late"),
        pytest.param([(0.5, 50), (1, 0), (1.5, 0), (9, 200)], 0, 3.5, id="silent before the hold-up"),
        pytest.param([(0.5, 50), *SILENCE, (9.6, 100)], 0, 1.5, id="held back by a cut link"),
        pytest.param([(0.5, 50), *SILENCE], 100, 1.5, id="the same, and never pulled"),
        pytest.param([(0.5, 50), (9, 5000)], 0, 9, id="more than the time allows"),
        pytest.param([(8, 200), (8.6, 60), (9.2, 60)], 0, 9.2, id="on time again"),
    ],
)
def test_samples_that_waited_are_dated_by_their_number(pulls, n_waiting, expected):
    assert pulled(*pulls).last_sent_at(10, n_waiting, RATE_HZ) == pytest.approx(expected)
