"""What the pieces of a separation tell about it, gathered as they pass."""

from dataclasses import dataclass, field

from bss_cli.core.rows import Row
from bss_cli.pipeline.separation import Separation

ALIGNMENT_COLUMNS = (
    "piece",
    "iteration",
    "aligner",
    "bins",
    "moved_bins",
    "changes_by_pass",
    "music_share",
    "veto_share",
)


@dataclass
class Diagnostics:
    rate: int
    alignments: list[Row] = field(default_factory=list)
    _pieces: int = 0
    _samples: int = 0
    _confidences: list[float] = field(default_factory=list)
    _doubts: list[float] = field(default_factory=list)  # when each doubtful piece starts, in seconds
    _warnings: list[str] = field(default_factory=list)

    def add(self, part: Separation) -> None:
        self._pieces += 1
        self._warnings += part.warnings
        if (confidence := part.confidence) is not None:
            self._confidences.append(confidence)
        if part.doubtful:
            self._doubts.append(self._samples / self.rate)
        self._samples += part.sources.shape[1]
        for record in part.alignments:
            changes = " ".join(map(str, record.changes))
            cells = (
                self._pieces,
                record.iteration,
                record.aligner,
                len(part.permutation),
                record.moved_bins,
                changes,
                *(
                    round(record.decided[name], 3) if name in record.decided else ""
                    for name in ("music", "veto")
                ),
            )
            self.alignments.append(dict(zip(ALIGNMENT_COLUMNS, cells, strict=True)))

    @property
    def confidence(self) -> float | None:
        return sum(self._confidences) / len(self._confidences) if self._confidences else None

    @property
    def warnings(self) -> list[str]:
        if not self._doubts:
            return self._warnings
        where = f" in {len(self._doubts)} of {self._pieces} pieces, first at {self._doubts[0]:.0f} s"
        doubt = (
            f"The result is doubtful{where if self._pieces > 1 else ''} "
            f"(confidence {min(self._confidences):.2f}): sources may be mixed up between frequencies. "
            "Listen to it, and check the count of sources (-n)."
        )
        return [*self._warnings, doubt]
