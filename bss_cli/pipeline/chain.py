"""The stages that ran, as one line for a report."""

from collections.abc import Iterable, Sequence

from bss_cli.config.schema import Config
from bss_cli.core.settings import Method
from bss_cli.separators import Algorithm

_ALWAYS = ("check-channels", "remove-dc")


def chain(config: Config, members: Sequence[Config] = ()) -> str:
    """As in `wpe > fdica(15) > ilrma(20)`. `members` are the resolved configs of the ensemble."""
    separation = _algorithms(config)
    if members:
        others = (
            _line(_names(member.preprocess), _algorithms(resolved), _names(member.postprocess))
            for member, resolved in zip(config.ensemble, members, strict=True)
        )
        separation = [f"mean[{' | '.join([_line(separation), *others])}]"]
    return _line(_names(config.preprocessors), separation, _names(config.postprocessors))


def _algorithms(config: Config) -> list[str]:
    stages = config.algorithm.stages() if isinstance(config.algorithm, Algorithm) else []
    names = [f"{stage.name}({stage.iterations})" for stage in stages]
    return [*names, f"split({config.stft.split:g} Hz)"] if config.stft.split else names


def _names(stages: Iterable[Method]) -> list[str]:
    return [stage.name for stage in stages if stage.name not in _ALWAYS]


def _line(*parts: list[str]) -> str:
    return " > ".join(name for part in parts for name in part)
