import numpy as np
import pytest

from bss_cli.diarization.people.seats import Seating
from bss_cli.diarization.spatial.points import Points, spatial_features
from bss_cli.diarization.spatial.signatures import Signature

BINS, CHANNELS, FRAMES = 100, 4, 8


def complex_normal(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def segments(truth, seed, weight=1.0):
    """The signature of each of some segments, from the onsets of the seats in `truth`, with reverberation."""
    rng = np.random.default_rng(seed)
    steering = complex_normal(rng, 4, BINS, 1, CHANNELS)
    heard = np.hstack([steering[n] + 0.4 * complex_normal(rng, BINS, FRAMES, CHANNELS) for n in truth])
    frames, ones = np.tile(np.arange(heard.shape[1]), (BINS, 1)), np.ones(heard.shape[:2])
    points = Points(spatial_features(heard), weight * ones, frames, ones, ones[:, :1], heard.shape[1])
    return [Signature.during(points, 1.0 * (frames[0] // FRAMES == n)) for n in range(len(truth))]


def same(labels):
    return np.equal.outer(labels, labels).tolist()


@pytest.mark.parametrize("seed", range(3))
def test_the_seats_of_one_place_are_told_apart_in_every_stretch(seed):
    truth = [0] * 9 + [1] + [0] * 5 + [2] * 4 + [1] * 2
    signatures, seating = segments(truth, seed), Seating()
    found = seating.seated([0] * 12, signatures[:12]) + seating.seated([0] * 9, signatures[12:])
    assert same(found) == same(truth)
    seats = seating.seats([], np.ones(1, bool), np.ones(1, bool), np.zeros((1, CHANNELS), bool))
    np.testing.assert_allclose(seats.nearness, np.eye(3), atol=0.01)


def test_a_segment_that_the_masks_gave_the_wrong_place_goes_to_its_own_seat():
    truth = [0, 0, 0, 1, 1, 1, 1]
    signatures = segments(truth, 0)
    signatures[3] = segments(truth, 0, weight=0.5)[3]
    assert same(Seating().seated([0, 0, 0, 0, 1, 1, 1], signatures)) == same(truth)


def test_without_onsets_a_segment_keeps_to_its_place():
    assert same(Seating().seated([0, 0, 1], segments([0, 1, 0], 0, weight=0))) == same([0, 0, 1])


def test_a_clear_direction_in_the_background_is_a_seat_like_any_other():
    seating = Seating()
    seating.seated([0, 1], segments([0, 1], 0))
    seats = seating.seats([], np.array([True, False]), np.ones(2, bool), np.zeros((2, CHANNELS), bool))
    assert seats.directed.all()
