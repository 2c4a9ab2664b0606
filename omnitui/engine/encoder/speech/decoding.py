"""From Whisper's logits to timed text: the language first, then greedy decoding with timestamps."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from omnitui.engine.encoder.base import require_finite
from omnitui.engine.encoder.checkpoint import read_json
from omnitui.engine.encoder.speech.whisper import WINDOW, Whisper
from omnitui.engine.extract.pieces import SAMPLE_RATE
from omnitui.kernels.ops import Floats

TICK = 0.02
"""Seconds between one timestamp token and the next."""
_PROMPT = 3
_MAX_TOKENS = 440
"""Nearly all the decoder's positions: some scripts take a token per letter."""
_MIN_WORD_SECONDS = 0.5
_LOOP_TOKENS = 24
_LOOP_TURNS = 4


@dataclass(frozen=True)
class Utterance:
    start: float
    end: float | None
    """None if the window ended before the segment did."""
    text: str


@dataclass(frozen=True)
class Transcript:
    language: str
    segments: tuple[Utterance, ...]
    no_speech: float
    """The model's probability that nobody speaks."""
    confidence: float
    """Mean log probability of the tokens."""
    tokens: int
    cut_off: bool = False
    """It fell into a loop or ran out of room, so the model did not choose where it ends."""


class Vocabulary:
    """Whisper's tokens. Ids run: text, the end, other special tokens, timestamps."""

    def __init__(self, folder: Path) -> None:
        config = read_json(folder / "generation_config.json")
        self.start: int = config["decoder_start_token_id"]
        self.end: int = config["eos_token_id"]
        self.transcribe: int = config["task_to_id"]["transcribe"]
        self.no_speech: int = config["no_timestamps_token_id"] - 1
        self.first_time: int = config["no_timestamps_token_id"] + 1
        self.latest_opening: int = config["max_initial_timestamp_index"]
        self.languages = {token: name.strip("<|>") for name, token in config["lang_to_id"].items()}
        self.suppressed = np.array(
            [*config["suppress_tokens"], *range(self.end + 1, self.first_time)]
        )
        pieces = read_json(folder / "vocab.json")
        self._pieces: list[str] = sorted(pieces, key=pieces.get)
        # Byte-level BPE spells each unprintable byte as a letter from U+0100 on.
        unprintable = [*range(33), *range(127, 161), 173]
        self._bytes = {0x100 + place: byte for place, byte in enumerate(unprintable)}

    def text(self, tokens: Sequence[int]) -> str:
        spelled = "".join(self._pieces[token] for token in tokens).translate(self._bytes)
        return spelled.encode("latin-1").decode(errors="ignore")


@dataclass
class Hypothesis:
    """The tokens chosen so far for one window."""

    vocabulary: Vocabulary
    finish_before: float = 0.0
    """A segment that opens before this second must have words. Left to itself, Whisper often
    opens the last one and stops, expecting more sound and a second pass."""
    tokens: list[int] = field(default_factory=list)
    log_probabilities: list[float] = field(default_factory=list)
    done: bool = False

    def extend(self, logits: Floats) -> None:
        logits = self._allowed(logits)
        first_time = self.vocabulary.first_time
        odds = np.exp(logits - logits.max())
        # Belief in "a timestamp now" is spread over many tokens, so they compete as one.
        if odds[first_time:].sum() > odds[:first_time].max():
            odds[:first_time] = 0
        token = int(odds.argmax())
        self.tokens.append(token)
        self.log_probabilities.append(float(np.log(odds[token] / odds.sum())))
        self.done = token == self.vocabulary.end or len(self.tokens) == _MAX_TOKENS
        words = [place for place, each in enumerate(self.tokens) if each < self.vocabulary.end]
        if repeated := looping([self.tokens[place] for place in words]):
            # A loop is sure of itself, and must not vouch for what came before it.
            del self.tokens[words[-repeated] :], self.log_probabilities[words[-repeated] :]
            self.done = True

    def _allowed(self, logits: Floats) -> Floats:
        """The grammar is (time text+ time)*, with times that never go back."""
        first_time, tokens = self.vocabulary.first_time, self.tokens
        logits = logits.copy()
        logits[self.vocabulary.suppressed] = -np.inf
        if not tokens:
            logits[:first_time] = -np.inf
            logits[first_time + self.vocabulary.latest_opening + 1 :] = -np.inf
            return logits
        latest = max(tokens)
        if tokens[-1] < first_time:
            logits[first_time : latest + 1] = -np.inf
        elif len(tokens) == 1 or tokens[-2] >= first_time:
            logits[first_time:] = -np.inf
            if (latest - first_time) * TICK < self.finish_before:
                logits[self.vocabulary.end] = -np.inf
        else:
            logits[: self.vocabulary.end] = -np.inf
            logits[first_time:latest] = -np.inf
        return logits

    def segments(self) -> tuple[Utterance, ...]:
        """The last may be open and empty: the model began a segment that it could not finish."""
        vocabulary = self.vocabulary
        segments = []
        start: float | None = None
        words: list[int] = []
        for token in self.tokens:
            if token < vocabulary.end:
                words.append(token)
            elif token >= vocabulary.first_time:
                time = (token - vocabulary.first_time) * TICK
                if start is not None:
                    segments.append(Utterance(start, time, vocabulary.text(words)))
                start, words = (time if start is None else None), []
        if start is not None:
            segments.append(Utterance(start, None, vocabulary.text(words)))
        return tuple(segments)


def looping(tokens: Sequence[int]) -> int:
    """How many of the last tokens only repeat a phrase, if it has gone on for too long; or 0."""
    for period in range(1, len(tokens) // _LOOP_TURNS + 1):
        repeated = max(period * (_LOOP_TURNS - 1), _LOOP_TOKENS)
        if tokens[-repeated:] == tokens[-repeated - period : -period]:
            return repeated
    return 0


def decode(model: Whisper, vocabulary: Vocabulary, windows: Sequence[Floats]) -> list[Transcript]:
    """Transcribe windows of at most 30 s, in step, each in its own language.

    A window that is not full is taken to end in a pause.
    """
    state = model.encode(windows, _PROMPT + _MAX_TOKENS)
    logits = model.step(state, np.full((len(windows), 1), vocabulary.start))
    require_finite(logits, "speech")  # or the window would pass for one with no speech
    odds = np.exp(logits - logits.max(axis=1, keepdims=True))
    no_speech = odds[:, vocabulary.no_speech] / odds.sum(axis=1)
    known = np.array(list(vocabulary.languages))
    languages = known[logits[:, known].argmax(axis=1)]

    hypotheses = [
        Hypothesis(
            vocabulary, len(each) / SAMPLE_RATE - _MIN_WORD_SECONDS if len(each) < WINDOW else 0
        )
        for each in windows
    ]
    running = hypotheses
    tokens = [[language, vocabulary.transcribe] for language in languages]
    while running:
        logits = model.step(state, np.array(tokens))
        require_finite(logits, "speech")
        for hypothesis, row in zip(running, logits, strict=True):
            hypothesis.extend(row)
        going_on = [place for place, each in enumerate(running) if not each.done]
        if 0 < len(going_on) < len(running):
            state.keep(going_on)
        running = [running[place] for place in going_on]
        tokens = [each.tokens[-1:] for each in running]
    return [
        Transcript(
            vocabulary.languages[language],
            hypothesis.segments(),
            float(silent),
            float(np.mean(hypothesis.log_probabilities)),
            len(hypothesis.tokens),
            hypothesis.tokens[-1] != vocabulary.end,
        )
        for hypothesis, language, silent in zip(hypotheses, languages, no_speech, strict=True)
    ]
