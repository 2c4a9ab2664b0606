"""How `lite` sees and hears: ViT and Whisper, fetched and loaded when a file first needs one."""

from collections.abc import Callable, Sequence

from omnitui.engine.budget import Shares
from omnitui.engine.encoder.base import OnDownload, Perceived, Role, Vectors
from omnitui.engine.encoder.senses.hearing import Hearing
from omnitui.engine.encoder.senses.sight import VIT, Sight
from omnitui.engine.encoder.towers import Towers
from omnitui.engine.extract.pieces import Media, Picture, Recipe, Sound
from omnitui.kernels.ops import Ops
from omnitui.settings import Settings


class LiteSenses:
    """The media half of `Encoder`. `embed` gives the vectors of texts, inside the gate."""

    recipe = Recipe(frame_side=400, clip_seconds=60.0, clip_frames=12)
    identity = f"{VIT.name}:1"
    """Whisper has no part in it: transcripts of any size of model can share an index."""

    def __init__(
        self,
        settings: Settings,
        ops: Ops,
        towers: Towers,
        embed: Callable[[Sequence[str]], Vectors],
    ) -> None:
        self._sight = Sight(ops, towers, embed, tags=settings.tags)
        self._hearing = Hearing(settings, ops, towers)
        self.least_weights = max(self._sight.size, self._hearing.size)
        self.all_weights = self._sight.size + self._hearing.size

    def set_shares(self, shares: Shares) -> None:
        self._sight.set_shares(shares)
        self._hearing.set_shares(shares)

    def fetch(self, media: type[Media], on_download: OnDownload) -> None:
        (self._hearing if media is Sound else self._sight).fetch(on_download)

    def perceive(self, media: Sequence[Media], role: Role) -> list[Perceived]:
        if sounds := [item for item in media if isinstance(item, Sound)]:
            return self._hearing.transcribe(sounds)
        return self._sight.see([item for item in media if not isinstance(item, Sound)])

    def refine_tags(self, picture: Picture) -> tuple[str, ...]:
        """The first look already takes in every patch, so there is no closer one."""
        ((_, tags),) = self._sight.read([picture.pixels])
        return tags
