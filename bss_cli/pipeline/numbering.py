"""Which source goes to which output, and what a plain run says when it was the wrong tool."""

from dataclasses import replace

import numpy as np

from bss_cli.core.arrays import Array, Signals, normalised
from bss_cli.pipeline.conditions import block_power, levels_swing
from bss_cli.pipeline.prepared import Prepared
from bss_cli.pipeline.separation import Separation
from bss_cli.pipeline.turns import take_turns
from bss_cli.separators.turns import speakers_outputs

_LEAST_BLOCKS = 30
_LOUD = 0.1  # of the mean power
_LEADING = 0.01  # of the loud blocks, in which a talker's output is the loudest
_WEAKER, _FAINT = 0.25, 0.06  # ratios of power
_FOLLOWS = 0.45  # the correlation of two envelopes
NUMBERING = "The outputs are numbered from the loudest to the quietest, with any residue last."


def numbered(separation: Separation, prepared: Prepared) -> Separation:
    """By speaker, or else by microphone, or else loudest first."""
    assert separation.origin
    config, diarization, mixture = separation.config, prepared.diarization, separation.origin[0]
    by_microphone = config.scale != "reference" or "close-mics" in [
        each.name for each in config.postprocessors
    ]
    guided = getattr(config.algorithm, "guided", False)
    if len(separation.sources) < 2 or (guided and not by_microphone):
        return separation
    power = block_power(separation.sources, mixture.rate)
    activity = mixture.activity
    if diarization and activity is not None and (guided or not by_microphone or take_turns(diarization)):
        middles = ((np.arange(power.shape[1]) + 0.5) * activity.shape[1] / power.shape[1]).astype(int)
        return _in_order(separation, speakers_outputs(power, activity[:, middles]))
    if by_microphone:
        return separation
    separation = _in_order(separation, loudest_first(power))
    notes = [*separation.notes, NUMBERING]
    if prepared.config.sources is None:
        notes += _advice(int(holds_residue(power).sum()), mixture.signals, mixture.rate)
    return replace(separation, notes=notes)


def loudest_first(power: Array) -> Array:
    """The outputs (outputs, blocks) by falling level, with those that hold only residue last."""
    return np.lexsort((-power.sum(axis=1), holds_residue(power)))


def holds_residue(power: Array) -> Array:
    """Whether each output (outputs, blocks) is only residue: always faint, or a louder one's shadow."""
    if power.shape[1] < _LEAST_BLOCKS:
        return np.zeros(len(power), bool)
    total, level = power.sum(axis=0), power.sum(axis=1)
    leader = power[:, total > _LOUD * total.mean()].argmax(axis=0)
    leads = np.bincount(leader, minlength=len(power)) > _LEADING * len(leader)
    envelopes = np.sqrt(power)
    envelopes = normalised(envelopes - envelopes.mean(axis=1, keepdims=True))
    shadows = (envelopes @ envelopes.T > _FOLLOWS) & (level[:, None] < _WEAKER * level)
    return shadows.any(axis=1) | (~leads & (level < _FAINT * level.max()))


def _advice(residues: int, signals: Signals, rate: int) -> list[str]:
    if levels_swing(signals, rate):
        return ["Each talker seems to have a microphone. Try --auto, to hear each at their own."]
    if residues:
        which = (
            "The last output seems to hold" if residues == 1 else f"The last {residues} outputs seem to hold"
        )
        return [f"{which} only residue, as with fewer talkers than channels. Try --auto."]
    return []


def _in_order(separation: Separation, order: Array) -> Separation:
    return separation if (order == np.arange(len(order))).all() else separation.renumbered(order)
