import pytest
from hypothesis import given
from hypothesis import strategies as st

from bss_cli.io.rttm import Line, diarization_of
from bss_cli.metrics.der import diarization_errors

tenths = st.integers(1, 200).map(lambda number: number / 10)
lines = st.builds(
    lambda start, length, name: Line(start, start + length / 4, name), tenths, tenths, st.sampled_from("abcd")
)
diarizations = st.lists(lines, max_size=12).map(diarization_of)


def spoken(**turns):
    return diarization_of(Line(*span, name) for name, spans in turns.items() for span in spans)


def test_each_kind_of_error_is_counted_in_seconds():
    truth = spoken(ann=[(0, 10)], bo=[(8, 14)])
    found = spoken(x=[(0, 11)], y=[(11, 17)])
    errors = diarization_errors(truth, found, collar=0)
    assert (errors.speech, errors.missed, errors.confusion, errors.false_alarm) == (16, 2, 1, 3)
    assert errors.der == 6 / 16


def test_the_collar_forgives_a_boundary_that_is_off_by_less():
    truth = spoken(ann=[(1, 5)])
    assert diarization_errors(truth, spoken(x=[(0.8, 4.8)])).der == 0
    assert diarization_errors(truth, spoken(x=[(0.5, 5)])).der == pytest.approx(0.25 / 3.5)


def test_speech_outside_the_range_is_not_scored():
    errors = diarization_errors(spoken(ann=[(0, 10)]), spoken(x=[(4, 5)]), collar=0, start=4, stop=6)
    assert (errors.speech, errors.missed) == (2, 1)


def test_without_true_speech_any_found_is_wrong():
    assert diarization_errors(spoken(), spoken()).der == 0
    assert diarization_errors(spoken(), spoken(x=[(0, 1)])).der == 1


@given(truth=diarizations, found=diarizations, collar=st.sampled_from([0, 0.25]))
def test_the_errors_are_those_of_pyannote(truth, found, collar):
    from pyannote.core import Annotation, Segment, Timeline
    from pyannote.metrics.diarization import DiarizationErrorRate

    def annotation(diarization):
        result = Annotation()
        for track, (start, stop, speaker) in enumerate(diarization.turns):
            result[Segment(start, stop), track] = speaker
        return result

    metric = DiarizationErrorRate(collar=2 * collar)  # pyannote's collar is the width on both sides together
    theirs = metric(annotation(truth), annotation(found), detailed=True, uem=Timeline([Segment(0, 30)]))
    ours = diarization_errors(truth, found, collar=collar)
    expected = [theirs[name] for name in ("total", "missed detection", "false alarm", "confusion")]
    assert [ours.speech, ours.missed, ours.false_alarm, ours.confusion] == pytest.approx(expected, abs=1e-5)
