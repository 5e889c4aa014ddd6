"""Noise as rooms have it: rumble, pre-echo, and speech in the spare outputs."""

import numpy as np
from scipy.signal import butter, sosfilt, sosfiltfilt

from bss_cli.analysis.noise import rumble_db, snr_db
from bss_cli.postprocess.denoise import Denoise
from bss_cli.postprocess.drop_spare import DropSpare
from tests.clips import RATE
from tests.conversations import dry, snr
from tests.postprocess.test_cleaning import through

VOICES = np.array(dry())
TALK = VOICES.sum(axis=0)
HISS = np.random.default_rng(0).standard_normal((3, len(TALK))) * TALK.std()
GUSTS = sosfilt(butter(6, 15, fs=RATE, output="sos"), HISS[0]) * np.sin(np.arange(len(TALK)) / RATE)
RUMBLE = GUSTS * TALK.std() / GUSTS.std() / 2


def test_rumble_is_measured_and_does_not_hide_the_steady_noise():
    noisy = TALK + HISS[1] / 10
    assert 6 < rumble_db(noisy + RUMBLE, RATE) < 9
    assert rumble_db(noisy + 1, RATE) > 25
    assert abs(snr_db(noisy + RUMBLE, RATE) - snr_db(noisy, RATE)) < 1


def test_denoising_takes_rumble_out():
    signals = (TALK + RUMBLE)[None]
    outputs, gain = through(Denoise(), signals[None], signals)
    assert snr(outputs.sources[0] * gain, TALK) > 22


def test_without_rumble_the_talkers_keep_their_lowest_sounds():
    talk = TALK + RUMBLE / 2 * (np.convolve(np.abs(TALK), np.ones(800) / 800, "same") > TALK.std() / 2)
    outputs, gain = through(Denoise(), talk[None, None], talk[None])
    assert snr(outputs.sources[0] * gain, talk) > snr(TALK, talk) + 5


def test_denoising_takes_out_pre_echo_that_cancels_between_the_sources():
    before = slice(RATE // 10, RATE // 5)
    echo = np.zeros_like(TALK)
    echo[before] = HISS[0, before]
    separated = np.array([VOICES[0] + echo, VOICES[1] - echo])[:, None]
    outputs, gain = through(Denoise(), separated, separated.sum(axis=0) + HISS[1] / 300)
    assert outputs.sources[:, before].std() * gain < echo[before].std() / 30


def test_speech_in_a_spare_output_returns_to_its_talker():
    separated = np.array([0.6 * VOICES[0], VOICES[1], 0.4 * VOICES[0] + HISS[0] / 10])[:, None]
    outputs, gain = through(DropSpare(spare=1), separated, separated.sum(axis=0))
    assert snr(outputs.sources * gain, VOICES[:2]).min() > 16


def test_a_band_that_a_loud_talker_lost_to_a_spare_output_does_not_displace_a_soft_talker():
    high = sosfiltfilt(butter(10, 2000, "high", fs=RATE, output="sos"), VOICES[0])
    soft = 0.6 * VOICES[1] * high.std() / VOICES[1].std()
    separated = np.array([VOICES[0] - high, high, soft])[:, None] + HISS[:, None] / 100
    outputs, gain = through(DropSpare(spare=1), separated, separated.sum(axis=0))
    assert snr(outputs.sources[1] * gain, soft) > 0


def test_a_steady_sound_in_few_bins_is_noise_in_talk_and_may_be_a_note_elsewhere():
    drone = sosfilt(butter(8, (80, 300), "band", fs=RATE, output="sos"), HISS[0])
    noisy = TALK + drone * TALK.std() / drone.std() / 2
    assert snr_db(noisy, RATE) == snr_db(TALK, RATE, talk=True) == np.inf
    assert 6 < snr_db(noisy, RATE, talk=True) < 10
