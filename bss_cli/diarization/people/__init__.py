"""Who speaks when: place says when, a detector says what is speech, and voice says who."""

from typing import Annotated

from bss_cli.core.diarization import Diarization
from bss_cli.core.recording import Recording
from bss_cli.core.settings import about
from bss_cli.diarization import Diarizer
from bss_cli.diarization.voice_models import Tdnn, VoiceModel


class People(Diarizer, frozen=True):
    """Joins place, voice and a speech detector, so people may move or share a seat, and noises are nobody."""

    name = "people"

    voice: Annotated[VoiceModel, about("What says how alike two voices are.")] = Tdnn()
    weights: Annotated[
        str | None, about("A file from `bss train speech`, in place of the detector that ships.")
    ] = None

    def diarize(self, recording: Recording, count: int | None) -> Diarization:
        from bss_cli.diarization.people.deciding import decided
        from bss_cli.diarization.people.listening import listen
        from bss_cli.diarization.spatial.places import Places

        places = Places(recording, count)
        if not places.sources.talkers or places.sources.talkers[0].features.shape[1] == 1:
            return places.as_speakers(count)  # silence, distant babble, or only one usable channel
        return decided(places, listen(places, self.voice, self.weights), self.voice, count)
