"""The way of one piece: preprocess, STFT, separate and align in turn, synthesise, postprocess."""

from collections.abc import Sequence
from time import perf_counter

import numpy as np

from bss_cli.config.schema import Config
from bss_cli.core.arrays import Array, Signals, Spectrogram
from bss_cli.core.errors import BssError
from bss_cli.core.memory import check_memory
from bss_cli.core.mixture import Mixture
from bss_cli.core.outputs import Outputs
from bss_cli.pipeline.branches import finished_branches
from bss_cli.pipeline.chain import chain
from bss_cli.pipeline.ensemble import averaged
from bss_cli.pipeline.framing import Framing
from bss_cli.pipeline.loop import Loop, Progress, timetables
from bss_cli.pipeline.plan import Plan, memory_needed, resolve
from bss_cli.pipeline.separation import Separation
from bss_cli.pipeline.synthesis import Synthesis
from bss_cli.separators import Problem


def run(
    mixture: Mixture,
    config: Config,
    *,
    references: Signals | None = None,
    progress: Progress | None = None,
    trace: bool = False,
) -> Separation:
    """Separates `mixture`. `references` (sources, channels or 1, samples) reach only the oracle."""
    return run_shared(mixture, [config], references=references, progress=progress, trace=trace)[0]


def run_shared(
    given: Mixture,
    configs: Sequence[Config],
    *,
    references: Signals | None = None,
    progress: Progress | None = None,
    trace: bool = False,
) -> list[Separation]:
    """`run` for configs that differ only in their aligners. The iterations that they share run once."""
    began = perf_counter()
    mixture = given
    for stage in configs[0].preprocessors:
        mixture = stage.process(mixture)
        if not isinstance(mixture, Mixture) or mixture.samples != given.samples:
            raise BssError(f"The preprocessor {stage.name} must return the mixture, with its length kept.")
    plans = [_plan(config, mixture) for config in configs]
    seconds = perf_counter() - began
    results: dict[int, Separation] = {}
    # The default algorithm depends on whether its start is aligned.
    for algorithm in dict.fromkeys(plan.algorithm for plan in plans):
        own = {index: plan for index, plan in enumerate(plans) if plan.algorithm == algorithm}
        parts = _branches(
            mixture, [*own.values()], references, given.channels, seconds, progress, trace=trace
        )
        results.update(zip(own, parts, strict=True))
    return [results[index] for index in range(len(plans))]


def _branches(
    mixture: Mixture,
    plans: Sequence[Plan],
    references: Signals | None,
    channels: Sequence[int],
    preprocessing_seconds: float,
    progress: Progress | None,
    *,
    trace: bool,
) -> list[Separation]:
    """For `plans` that have one algorithm. `channels` are those of the input."""
    began, config = perf_counter(), plans[0].config
    check_memory(memory_needed(config, *mixture.signals.shape))

    trunk, framing, spectra = _begin(mixture, plans[0], trace=trace)
    truth = None
    if references is not None and any(plan.config.needs_references for plan in plans):
        truth = heard_at(references, mixture.channels[mixture.reference], mixture.samples) / mixture.gain
    shared_seconds = preprocessing_seconds + perf_counter() - began

    results = {}
    chains = [plan.config.aligner for plan in plans]
    for index, loop, seconds in finished_branches(trunk, chains, _analysed(truth, framing), progress):
        synthesis = Synthesis(loop, plans[index].config, mixture, framing, spectra)
        results[index] = _finish(synthesis, plans[index], truth, channels, shared_seconds + seconds)
    return [results[index] for index in range(len(plans))]


def heard_at(references: Signals, microphone: int, samples: int) -> Signals:
    """References (sources, channels or 1, any length) at one microphone, cut or padded to `samples`."""
    heard = references[:, microphone if microphone < references.shape[1] else 0, :samples]
    return np.pad(heard, ((0, 0), (0, samples - heard.shape[1]))).astype(np.float32, copy=False)


def _plan(config: Config, mixture: Mixture) -> Plan:
    silent = mixture.samples - int(np.count_nonzero(mixture.signals.any(axis=0)))
    return resolve(config, len(mixture.signals), mixture.samples, mixture.rate, silent)


def _begin(mixture: Mixture, plan: Plan, *, trace: bool = False) -> tuple[Loop, Framing, Spectrogram]:
    """The loop before its first iteration, and the mixture's whole spectrogram."""
    stft = plan.config.stft
    spectra = stft.transform().analyse(mixture.signals)
    framing = Framing.of(spectra, stft, mixture.rate, mixture.samples, mixture.unreliable)
    activity = None if mixture.activity is None else framing.active_frames(mixture.activity)
    selected = framing.select(spectra)
    problem = Problem(selected, framing.frequencies, mixture.rate, plan.sources, mixture.reference, activity)
    return Loop(problem, plan.algorithm, plan.config.seed, trace=trace), framing, spectra


def _analysed(truth: Signals | None, framing: Framing) -> Spectrogram | None:
    return None if truth is None else framing.analyse(truth)


def _outputs(synthesis: Synthesis, truth: Signals | None) -> tuple[Outputs, list[Config]]:
    """The postprocessed outputs, and the resolved config of each member of the ensemble."""
    config, members = synthesis.config, []
    stages = [*config.postprocessors, *(stage for member in config.ensemble for stage in member.postprocess)]
    everywhere = config.output.images or any(stage.needs_images for stage in stages)

    def separate(mixture: Mixture, member: Config) -> Outputs:
        plan = _plan(member, mixture)
        members.append(plan.config)
        loop, framing, spectra = _begin(mixture, plan)
        loop.finish(timetables(loop, [plan.config.aligner])[0], _analysed(truth, framing), None)
        return Synthesis(loop, plan.config, mixture, framing, spectra).outputs(everywhere=everywhere)

    outputs = synthesis.outputs(everywhere=everywhere)
    if config.ensemble:
        outputs = averaged(outputs, config, separate)
    for stage in config.postprocessors:
        outputs = stage.process(outputs)
        if not isinstance(outputs, Outputs) or outputs.images.shape[2:] != (synthesis.mixture.samples,):
            raise BssError(f"The postprocessor {stage.name} must return the outputs, with their length kept.")
    return outputs.without_repairs(), members


def _finish(
    synthesis: Synthesis, plan: Plan, truth: Signals | None, channels: Sequence[int], seconds: float
) -> Separation:
    """Synthesises and postprocesses, and returns to the level and the `channels` of the input."""
    began = perf_counter()
    config, loop, mixture = plan.config, synthesis.loop, synthesis.mixture
    outputs, members = _outputs(synthesis, truth)
    filters = None
    if config.synthesis != "stft":
        filters = np.equal.outer(channels, mixture.channels).astype(np.float32) @ synthesis.filters()
    return Separation(
        sources=outputs.sources * np.float32(mixture.gain),
        images=_at_all_channels(outputs.images, mixture) if config.output.images else None,
        noise=_noise(outputs, images=config.output.images),
        config=config,
        chain=chain(config, members),
        reference=mixture.channels[mixture.reference],
        heard_at=tuple(mixture.channels[microphone] for microphone in outputs.heard_at),
        warnings=[*mixture.warnings, *plan.warnings, *outputs.warnings],
        notes=list(outputs.notes),
        losses=loop.losses,
        alignments=loop.alignments,
        permutation=loop.permutation,
        estimate=loop.estimate(),
        seconds=seconds + perf_counter() - began,
        filters=filters,
        origin=(mixture, synthesis.framing),
    )


def _noise(outputs: Outputs, *, images: bool) -> Signals | None:
    mixture = outputs.mixture
    if outputs.noise is None:
        return None
    if images:
        return _at_all_channels(outputs.noise, mixture)
    return outputs.noise[[outputs.microphones.index(mixture.reference)]] * np.float32(mixture.gain)


def _at_all_channels(signals: Array, mixture: Mixture) -> Array:
    """From (..., usable channels, samples) to the input's channels and level."""
    whole = signals if len(mixture.blend) == len(mixture.signals) else mixture.blend @ signals
    return whole * np.float32(mixture.gain)
