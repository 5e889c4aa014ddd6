"""The default diarizer: people rather than places."""

import numpy as np
import pytest
import soxr
from scipy.signal import oaconvolve

import bss_cli
from bss_cli.analysis.turn_taking import disagreements
from bss_cli.core.diarization import Diarization, Turn
from bss_cli.core.errors import BssError, ConfigError, InputError
from bss_cli.core.recording import InMemory
from bss_cli.demo import speech_files
from bss_cli.diarization.people import People
from bss_cli.diarization.people.grouping import People as Grouping
from bss_cli.diarization.people.grouping import grouped
from bss_cli.diarization.people.listening import Segment
from bss_cli.diarization.people.seats import Seats
from bss_cli.diarization.people.turns import speech_of, spoken_spans
from bss_cli.diarization.people.walkers import along_tracks
from bss_cli.diarization.spatial import diarize
from bss_cli.diarization.voice_models import Tdnn, VoiceModel, Voices, embedded
from bss_cli.io.audio import read_audio, write_audio
from bss_cli.metrics.der import diarization_errors

RATE = 16_000


def found(signals, count=None, rate=RATE):
    return People().diarize(InMemory.of(np.asarray(signals, np.float32), rate), count)


def from_a_place(signal, delays=(0, 7, 3)):
    tail = np.random.default_rng(delays).normal(size=(3, 2000)) * np.exp(-np.arange(2000) / 400) / 40
    tail[range(3), delays] += 1
    return oaconvolve(signal[None], tail, axes=1)[:, : len(signal)]


@pytest.fixture(scope="module")
def meeting(converse):
    return converse([(0.5, 5, 0), (4.5, 9, 1), (10, 13, 0)], 14)


@pytest.fixture(scope="module")
def plain(meeting):
    return found(meeting[0])


def test_turns_are_found_and_a_given_count_repeats_them(meeting, plain):
    assert plain.speakers == ("source_1", "source_2")
    assert diarization_errors(meeting[1], plain).der < 0.05
    assert not plain.doubtful
    assert found(meeting[0], 2).turns == plain.turns


def test_one_who_changes_seats_stays_one(converse):
    # The fourth talker has the voice of the first.
    result = found(converse([(0, 5, 0), (5.5, 10, 1), (10.5, 16, 3)], 16)[0])
    assert [result.activity(time, time + 1, 1).argmax() for time in (2, 7, 13)] == [0, 1, 0]
    assert len(result.speakers) == 2


def test_distant_babble_is_nobody_although_it_is_speech():
    rng, voices = np.random.default_rng(0), [read_audio(each).signals[0] for each in speech_files().values()]
    tails = rng.normal(size=(9, 3, 4000)) * np.exp(-np.arange(4000) / 1200)
    talk = [np.resize(np.roll(voices[n % 3], n * RATE), 8 * RATE) for n in range(9)]
    babble = oaconvolve(np.array(talk)[:, None], tails, axes=2).sum(axis=0)[:, RATE : 8 * RATE]
    assert not found(babble / babble.std() / 20).speakers


def test_two_in_one_seat_are_two(converse):
    mixture, truth = converse([(0, 7, 0), (8.5, 16, 1)], 16, angles=[1.0, 1.0])
    assert diarization_errors(truth, found(mixture)).der < 0.1


def test_two_who_speak_at_once_are_two_although_they_sound_alike(converse):
    assert len(found(converse([(0, 8, 0), (0, 8, 3)], 8)[0]).speakers) == 2


def test_a_keyboard_is_nobody_even_if_the_count_leaves_room_for_it(meeting):
    keys, rng = np.zeros(20 * RATE), np.random.default_rng(0)
    for start in (RATE * (14 + np.cumsum(rng.uniform(0.08, 0.2, 35)))).astype(int):
        keys[start : start + 400] = 0.5 * rng.normal(size=400) * np.exp(-np.arange(400) / 80)
    mixture = np.pad(meeting[0], ((0, 0), (0, 6 * RATE))) + from_a_place(keys)
    mixture += 1e-3 * rng.normal(size=mixture.shape)
    assert len(found(mixture).speakers) == 2
    assert max(turn.stop for turn in found(mixture, 3).turns) < 14.5


def test_instruments_that_play_throughout_are_sources(data):
    mixture = read_audio(data / "clips/e2a_nz_tour_drums_vocals_mix.flac").signals
    assert found(mixture) == diarize(InMemory.of(mixture, RATE))
    assert len(found(mixture).speakers) == 2


def test_a_count_of_one_keeps_all_speech(meeting):
    heard = found(meeting[0], 1).activity(0, 140, 10)[0]
    assert heard[meeting[1].activity(0, 140, 10).any(axis=0)].mean() > 0.95


@pytest.mark.parametrize(("rate", "gain"), [(8000, 1e-5), (44_100, 30_000)])
def test_rate_level_and_offset_change_nothing(meeting, plain, rate, gain):
    result = found(gain * (soxr.resample(meeting[0].T, RATE, rate).T + 0.1), rate=rate)
    assert result.speakers == plain.speakers
    assert diarization_errors(plain, result).der < 0.05


@pytest.mark.parametrize("count", [None, 3])
def test_grouping_recovers_known_voices_over_many_stretches(count):
    rng = np.random.default_rng(0)
    voices, truth = np.linalg.qr(rng.normal(size=(64, 3)))[0].T, np.arange(240) // 4 % 3
    embeddings = voices[truth] + rng.normal(size=(240, 64)) / 9
    embeddings /= np.linalg.norm(embeddings, axis=1, keepdims=True)
    # All change seats half way.
    segments = [
        Segment((truth[n] + n // 120) % 3, 100 * n, np.ones(90), embeddings[n], 1.4) for n in range(240)
    ]
    seats = Seats(np.eye(3), np.ones(3, bool), np.ones(3, bool), np.zeros((3, 2), bool))
    people = grouped([segments[first : first + 40] for first in range(0, 240, 40)], Voices(0), seats, count)
    assert people.labels.tolist() == truth.tolist()


@pytest.mark.parametrize(("segments", "count"), [(20, 2), (700, 1)])
def test_an_odd_sentence_is_a_stranger_in_a_minute_but_not_in_a_long_talk(segments, count):
    usual, odd = np.array([1.0, 0]), np.array([0.22, np.sqrt(1 - 0.22**2)])
    talk = [Segment(0, 200 * n, np.ones(110), odd if n // 2 == 5 else usual, 1.8) for n in range(segments)]
    seats = Seats(np.eye(1), np.ones(1, bool), np.ones(1, bool), np.zeros((1, 2), bool))
    stretches = [talk[first : first + 20] for first in range(0, segments, 20)]
    assert grouped(stretches, Voices(0), seats, None).count == count


@pytest.fixture
def samples(tmp_path):
    _, second, third = (read_audio(path).signals[:1] for path in speech_files().values())
    (tmp_path / "Bo Li").mkdir()
    write_audio(tmp_path / "Bo Li" / "take.wav", soxr.resample(second.T, RATE, 48_000).T, 48_000)
    write_audio(tmp_path / "absent.wav", third, RATE)
    return tmp_path


def test_voices_name_those_who_have_a_sample_and_nobody_else(meeting, samples):
    assert bss_cli.separate(meeting[0], RATE, auto=True, voices=samples).speakers == ("source_1", "Bo Li")


def test_unusable_samples_are_refused(meeting, samples):
    with pytest.raises(ConfigError, match="not a folder"):
        bss_cli.separate(meeting[0], RATE, voices=samples / "absent.wav")
    write_audio(samples / "mute.wav", np.zeros((1, 3 * RATE), np.float32), RATE)
    with pytest.raises(InputError, match="sample of mute"):
        bss_cli.separate(meeting[0], RATE, voices=samples)


def test_a_name_goes_with_its_speaker_and_a_number_does_not():
    turns = Diarization(("source_1", "Ann"), (Turn(0, 1, 0), Turn(1, 2, 1))).reordered([1, 0])
    assert (turns.speakers, turns.turns[0].speaker) == (("Ann", "source_2"), 1)


def test_a_plug_in_replaces_the_voice_model(converse):
    class Deaf(VoiceModel):
        name = "deaf"

        def embed(self, speech):
            return [1.0, 2.0]

    mixture = converse([(0, 5, 0), (6, 11, 1)], 11)[0]
    assert len(People(voice=Deaf()).diarize(InMemory.of(mixture, RATE), None).speakers) == 1


def test_an_embedding_that_is_no_vector_is_refused():
    class Broken(Tdnn):
        def embed(self, speech):
            return np.full(3, np.nan)

    with pytest.raises(BssError, match="finite"):
        embedded(Broken(), np.zeros(RATE))


@pytest.mark.parametrize(
    ("given", "codes"),
    [
        ([(0, 10, 1), (10, 20, 0)], []),
        ([(0, 20, 0)], ["talkers-share-a-name"]),
        ([(0, 10, 0)], ["talker-not-in-turns"]),
    ],
)
def test_given_turns_are_held_against_the_recording(given, codes):
    heard = Diarization(("a", "b"), (Turn(0, 10, 0), Turn(10, 20, 1)), 1.0)
    turns = Diarization(("x", "y"), tuple(Turn(*turn) for turn in given))
    assert [message.code for message in disagreements(turns, heard, 0)] == codes


@pytest.mark.parametrize(("directed", "turns"), [((True, False), 1), ((True, True), 2), ((False, True), 2)])
def test_babble_starts_no_turn_unless_the_person_speaks_from_no_clear_direction(directed, turns):
    voice = np.ones(4) / 2
    segments = [Segment(0, 0, np.ones(120), voice, 2.0), Segment(1, 400, np.full(30, 0.8), voice, 0.4)]
    speech = speech_of(segments, Grouping(np.zeros(2, int), 1, 1.0), Voices(0), np.array(directed), 500)
    assert len(spoken_spans(speech[0], 62.5)) == turns


def test_speech_from_no_clear_direction_starts_a_turn_in_the_persons_own_voice():
    voice = np.ones(4) / 2
    segments = [Segment(n // 3, 200 * n, np.full(100, 0.8), voice, 1.5) for n in range(5)]
    speech = speech_of(segments, Grouping(np.zeros(5, int), 1, 1.0), Voices(0), np.array([True, False]), 1000)
    assert len(spoken_spans(speech[0], 62.5)) == 5


def test_one_who_walks_through_many_seats_of_no_clear_direction_keeps_every_turn():
    segments = [Segment(seat, 200 * seat, np.full(100, 0.8), np.ones(4) / 2, 1.5) for seat in range(4)]
    speech = speech_of(segments, Grouping(np.zeros(4, int), 1, 1.0), Voices(0), np.zeros(4, bool), 800)
    assert len(spoken_spans(speech[0], 62.5)) == 4


def test_three_seated_people_of_whom_two_always_talk_are_not_taken_for_two_walkers(converse):
    mixture, truth = converse([(2 * turn, 2 * turn + 4, turn % 3) for turn in range(7)], 16)
    speech = truth.activity(0, 1000, 62.5).astype(np.float32)
    assert along_tracks(speech, 62.5, InMemory.of(np.asarray(mixture, np.float32), RATE)) is None
