"""Combinations of an algorithm, stages and counts that cannot work."""

from bss_cli.config.schema import Config
from bss_cli.core.errors import InputError
from bss_cli.separators import Algorithm


def check_abilities(algorithm: Algorithm, sources: int, channels: int, *, filters: bool) -> None:
    def those(demixes: bool) -> str:
        kinds = (Algorithm.named(name) for name in Algorithm.registry)
        kinds = (kind for kind in kinds if kind.blind and not kind.dereverberates)
        return ", ".join(kind.name for kind in kinds if kind.demixes == demixes)

    if filters and sources > channels and not algorithm.demixes:
        raise InputError(
            f"Demixing filters need a channel for each source, and there are {channels} for {sources}. "
            "Ask for no filters, or for fewer sources."
        )
    for stage in algorithm.stages():
        if channels == 1 and stage.name != "passthrough":
            raise InputError(f"{stage.name} needs two or more channels. In mono, only passthrough works.")
        if sources > channels and not stage.underdetermined:
            raise InputError(
                f"{stage.name} cannot separate {sources} sources from {channels} channels. "
                f"These can, with -a: {those(demixes=False)}."
            )
    if filters and not algorithm.demixes:
        raise InputError(
            f"{algorithm.name} has no demixing filters. These do, with -a: {those(demixes=True)}."
        )


def check_stages(config: Config, algorithm: Algorithm, sources: int, *, spare: bool) -> None:
    stages = [stage.name for stage in config.postprocessors] + ["the ensemble"] * bool(config.ensemble)
    if config.output.filters and stages:
        raise InputError(
            f"The filters of --save-filters would not make the outputs, since {stages[0]} changes them. "
            "Use only one of the two."
        )
    if spare and (config.output.state or not algorithm.blind):
        what = "--save-state" if config.output.state else algorithm.name
        raise InputError(f"Spare outputs cannot be dropped with {what}. Use only one of the two.")
    if (
        algorithm.name == "passthrough"
        and sources > 1
        and config.scale == "reference"
        and "close-mics" not in stages
    ):
        raise InputError("passthrough leaves each source in its own channel. Add --close-mics, or -n 1.")
